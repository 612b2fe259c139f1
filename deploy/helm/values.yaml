# Required. There is no public image: build the repository's Dockerfile, and push it where your nodes can pull it.
image:
  repository: ""
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

logLevel: info

# 64 hex digits that every node shares. Empty: generated at the first install, and kept through upgrades.
meshKey: ""
# The broker on which nodes find each other. Empty: the controller runs one, which only the cluster can reach.
mqtt:
  url: ""
  username: ""
  password: ""
# Your own Secret in place of the chart's, with the key mesh-key and, unless the broker has no login, mqtt-password.
existingSecret: ""

# As in KubeSerial's chart: {name, idVendor, idProduct, manager}, and serialNumber to tell two of a kind apart.
kubeserial:
  serialDevices: []
# An Ingress for each manager, at DEVICE.DOMAIN.
ingress:
  enabled: false
  domain: ""
  annotations: {}
# Managers by name. KubeSerial's values expect one called octoprint; set it to null to bring your own.
managers:
  octoprint:
    image: { repository: octoprint/octoprint, tag: latest }
    configPath: /etc/octoprint.yaml
    config: |
      serial:
        additionalPorts: [/dev/device]
        port: /dev/device
        autoconnect: true
    runCmd: >-
      cp -n /etc/octoprint.yaml /tmp/octoprint.yaml;
      exec octoprint serve --iknowwhatimdoing --host 0.0.0.0 --port 80 --config /tmp/octoprint.yaml

# The DaemonSet: a Farplug node with the device plugin, on each node of the cluster.
node:
  # Named devices, as in the option kubernetes_devices: {name, device, node, way, path}.
  devices: []
  # The text of smarter-device-manager's conf.yaml.
  smarterDevices: ""
  # More of Farplug's options, such as {grace_period: 120}.
  options: {}
  kubeletDir: /var/lib/kubelet
  # Holds the node's id and wishes. It must not be the folder of a Farplug that the host runs itself.
  dataDir: /var/lib/farplug-kubernetes
  resources:
    requests: { cpu: 10m, memory: 96Mi }
  nodeSelector: {}
  tolerations: []
  affinity: {}

controller:
  replicas: 1
  # How long an unplugged device keeps its manager and gateway.
  lingerSeconds: 10
  # Your own kubernetes.io/tls Secret for farplug-webhook.NAMESPACE.svc, and the PEM of its authority.
  # Empty: generated at the first install, valid for ten years, and kept through upgrades.
  tlsSecret: ""
  caBundle: ""
  resources:
    requests: { cpu: 10m, memory: 96Mi }
  nodeSelector: {}
  tolerations: []
  affinity: {}
