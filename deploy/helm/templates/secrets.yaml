{{- include "farplug.generate" . }}
{{- if not .Values.existingSecret }}
---
apiVersion: v1
kind: Secret
metadata:
  {{- include "farplug.metadata" (list . "farplug") | nindent 2 }}
data:
  {{- toYaml .Values.generated.mesh | nindent 2 }}
{{- end }}
{{- if not .Values.controller.tlsSecret }}
---
apiVersion: v1
kind: Secret
metadata:
  {{- include "farplug.metadata" (list . "farplug-webhook") | nindent 2 }}
type: kubernetes.io/tls
data:
  {{- toYaml .Values.generated.tls | nindent 2 }}
{{- end }}
