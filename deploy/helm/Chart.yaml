apiVersion: v2
name: farplug
description: A device plugin for named devices, and a controller for KubeSerial's resources
version: 0.1.0
# An older kubelet sends an HTTP/2 authority that Node refuses.
kubeVersion: ">=1.26.0-0"
