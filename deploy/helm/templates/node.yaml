{{- include "farplug.generate" . }}
{{- $node := .Values.node }}
{{- $options := dict "kubernetes_plugin" true "panel_port" 0 "data_dir" "/var/lib/farplug" }}
{{- $_ := set $options "kubernetes_devices" $node.devices }}
{{- $_ := set $options "kubernetes_devices_file" "/etc/farplug-devices/devices.json" }}
{{- if $node.smarterDevices }}
{{- $_ := set $options "kubernetes_smarter_file" "/etc/farplug/conf.yaml" }}
{{- end }}
{{- $options = mergeOverwrite $options $node.options -}}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "farplug.metadata" (list . "farplug-node") | nindent 2 }}
data:
  farplug.yaml: {{ toPrettyJson $options | toJson }}
  {{- with $node.smarterDevices }}
  conf.yaml: {{ toJson . }}
  {{- end }}
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  {{- include "farplug.metadata" (list . "farplug-node") | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "farplug.selector" "node" | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "farplug.selector" "node" | nindent 8 }}
      annotations:
        farplug/settings: {{ list $options .Values.generated.mesh | toJson | sha256sum | quote }}
    spec:
      {{- include "farplug.placement" (list . $node) | nindent 6 }}
      automountServiceAccountToken: false
      priorityClassName: system-node-critical
      # So that boxes outside the cluster can reach it.
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      containers:
        - name: node
          {{- include "farplug.image" . | nindent 10 }}
          command: [farplug]
          args: [run]
          env:
            {{- include "farplug.meshEnvironment" . | nindent 12 }}
            - name: FARPLUG_MQTT_URL
              value: {{ .Values.mqtt.url | default (printf "mqtt://farplug-broker.%s.svc:1883" .Release.Namespace) | quote }}
            - name: FARPLUG_NODE_NAME
              valueFrom:
                fieldRef: { fieldPath: spec.nodeName }
            - name: FARPLUG_KUBERNETES_POD
              valueFrom:
                fieldRef: { fieldPath: metadata.name }
          startupProbe:
            exec: &health { command: [farplug, health] }
            periodSeconds: 5
            timeoutSeconds: 15
            failureThreshold: 36
          # A restart replugs the devices that pods are using, so it is slow to give up.
          livenessProbe: { exec: *health, periodSeconds: 60, timeoutSeconds: 30, failureThreshold: 3 }
          resources: {{ $node.resources | default dict | toJson }}
          # It writes to /sys, loads kernel modules, and opens devices that come after its start.
          securityContext: { privileged: true }
          volumeMounts:
            - { name: options, mountPath: /etc/farplug, readOnly: true }
            - { name: serial-devices, mountPath: /etc/farplug-devices, readOnly: true }
            - { name: data, mountPath: /var/lib/farplug }
            - { name: dev, mountPath: /dev }
            - { name: modules, mountPath: /lib/modules, readOnly: true }
            - { name: device-plugins, mountPath: /var/lib/kubelet/device-plugins }
            - { name: pod-resources, mountPath: /var/lib/kubelet/pod-resources }
          # The default is in /dev, which is the host's.
          terminationMessagePath: /tmp/termination-log
      volumes:
        - name: options
          configMap: { name: farplug-node }
        # The controller writes it, from the SerialDevices.
        - name: serial-devices
          configMap: { name: farplug-devices, optional: true }
        - name: data
          hostPath: { path: {{ quote $node.dataDir }}, type: DirectoryOrCreate }
        - name: dev
          hostPath: { path: /dev }
        - name: modules
          hostPath: { path: /lib/modules }
        # This one stays here when the kubelet's folder moves.
        - name: device-plugins
          hostPath: { path: /var/lib/kubelet/device-plugins }
        - name: pod-resources
          hostPath: { path: {{ printf "%s/pod-resources" $node.kubeletDir | clean | quote }} }
