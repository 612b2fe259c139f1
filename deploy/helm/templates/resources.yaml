{{- $devices := .Values.kubeserial.serialDevices | default list -}}
apiVersion: app.kubeserial.com/v1alpha1
kind: KubeSerial
metadata:
  {{- include "farplug.metadata" (list . "farplug") | nindent 2 }}
spec:
  serialDevices: {{ toJson $devices }}
  ingress: {{ toJson .Values.ingress }}
{{- $seen := dict }}
{{- range $devices }}
{{- if hasKey $seen .name }}
{{- fail (printf "kubeserial.serialDevices has two devices named %s. Rename one." .name) }}
{{- end }}
{{- $_ := set $seen .name true }}
---
apiVersion: app.kubeserial.com/v1alpha1
kind: SerialDevice
metadata:
  name: {{ quote .name }}
  labels:
    {{- include "farplug.labels" $ | nindent 4 }}
spec: {{ toJson . }}
{{- end }}
{{- range $name, $spec := .Values.managers }}
{{- if $spec }}
---
apiVersion: app.kubeserial.com/v1alpha1
kind: Manager
metadata:
  name: {{ quote $name }}
  labels:
    {{- include "farplug.labels" $ | nindent 4 }}
spec: {{ toJson $spec }}
{{- end }}
{{- end }}
