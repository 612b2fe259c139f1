{{/* Names are fixed: the resources are the whole cluster's, so a cluster has one release. */}}

{{- define "farplug.labels" -}}
app.kubernetes.io/name: farplug
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{/* Takes the root and a name. */}}
{{- define "farplug.metadata" -}}
{{- $root := first . -}}
name: {{ last . }}
namespace: {{ $root.Release.Namespace | quote }}
labels:
  {{- include "farplug.labels" $root | nindent 2 }}
{{- end }}

{{/* Takes the component. */}}
{{- define "farplug.selector" -}}
app.kubernetes.io/name: farplug
app.kubernetes.io/component: {{ . }}
{{- end }}

{{- define "farplug.image" -}}
{{- $cure := "There is no public image: build the Dockerfile, push it, and set image.repository and image.tag." -}}
{{- $tag := .Values.image.tag -}}
{{- $tag = kindIs "float64" $tag | ternary (int64 $tag) $tag -}}
image: {{ printf "%v:%v" (required $cure .Values.image.repository) (required $cure $tag) | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
{{- end }}

{{/* Takes the root and a component's values. */}}
{{- define "farplug.placement" -}}
{{- $own := last . -}}
# Kubernetes' FARPLUG_* variables for services would be read as options.
enableServiceLinks: false
imagePullSecrets: {{ toJson (first .).Values.imagePullSecrets }}
nodeSelector: {{ merge (dict) ($own.nodeSelector | default dict) (dict "kubernetes.io/os" "linux") | toJson }}
tolerations: {{ $own.tolerations | default list | toJson }}
affinity: {{ $own.affinity | default dict | toJson }}
{{- end }}

{{/* What every node of the mesh must agree on, but for the broker's address. */}}
{{- define "farplug.meshEnvironment" -}}
{{- $secret := .Values.existingSecret | default "farplug" -}}
- { name: FARPLUG_LOG_LEVEL, value: {{ .Values.logLevel }} }
- name: FARPLUG_MESH_KEY
  valueFrom:
    secretKeyRef: { name: {{ quote $secret }}, key: mesh-key }
{{- if or .Values.mqtt.username (not .Values.mqtt.url) }}
- { name: FARPLUG_MQTT_USERNAME, value: {{ .Values.mqtt.username | default "farplug" | replace "$" "$$" | quote }} }
- name: FARPLUG_MQTT_PASSWORD
  valueFrom:
    secretKeyRef: { name: {{ quote $secret }}, key: mqtt-password }
{{- end }}
{{- end }}

{{/*
Leaves the Secrets' data in .Values.generated, so that every template sees the same random values.
Those that the cluster already has are kept.
*/}}
{{- define "farplug.generate" -}}
{{- if not .Values.generated -}}
  {{- $mesh := dict -}}
  {{- if not .Values.existingSecret -}}
    {{- $old := (lookup "v1" "Secret" .Release.Namespace "farplug").data | default dict -}}
    {{- range $key, $given := dict "mesh-key" .Values.meshKey "mqtt-password" .Values.mqtt.password -}}
      {{- $_ := set $mesh $key (coalesce (b64enc $given) (get $old $key) (randBytes 32 | sha256sum | b64enc)) -}}
    {{- end -}}
  {{- end -}}

  {{- $tls := dict -}}
  {{- if .Values.controller.tlsSecret -}}
    {{- $ca := required "controller.tlsSecret needs controller.caBundle, the PEM of its authority." .Values.controller.caBundle -}}
    {{- $tls = dict "ca.crt" (b64enc ($ca | default "")) -}}
  {{- else -}}
    {{- $tls = (lookup "v1" "Secret" .Release.Namespace "farplug-webhook").data -}}
    {{- if not $tls -}}
      {{- $host := printf "farplug-webhook.%s.svc" .Release.Namespace -}}
      {{- $ca := genCA "farplug-webhook-ca" 3650 -}}
      {{- $own := genSignedCert "farplug-webhook" nil (list $host) 3650 $ca -}}
      {{- $tls = dict "ca.crt" (b64enc $ca.Cert) "tls.crt" (b64enc $own.Cert) "tls.key" (b64enc $own.Key) -}}
    {{- end -}}
  {{- end -}}
  {{- $_ := set .Values "generated" (dict "mesh" $mesh "tls" $tls) -}}
{{- end -}}
{{- end }}
