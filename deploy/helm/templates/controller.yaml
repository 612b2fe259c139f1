{{- include "farplug.generate" . -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "farplug.metadata" (list . "farplug-controller") | nindent 2 }}
spec:
  replicas: {{ .Values.controller.replicas }}
  selector:
    matchLabels:
      {{- include "farplug.selector" "controller" | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "farplug.selector" "controller" | nindent 8 }}
      annotations:
        farplug/secrets: {{ toJson .Values.generated | sha256sum | quote }}
    spec:
      {{- include "farplug.placement" (list . .Values.controller) | nindent 6 }}
      serviceAccountName: farplug-controller
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: controller
          {{- include "farplug.image" . | nindent 10 }}
          command: [farplug]
          args:
            - kubeserial
            - --namespace={{ .Release.Namespace }}
            - --tls-dir=/etc/farplug-webhook
            - --linger-seconds={{ .Values.controller.lingerSeconds }}
          env:
            {{- include "farplug.meshEnvironment" . | nindent 12 }}
            {{- with .Values.mqtt.url }}
            - { name: FARPLUG_MQTT_URL, value: {{ quote . }} }
            {{- end }}
            {{- if hasKey .Values.node.options "grace_period" }}
            - { name: FARPLUG_GRACE_PERIOD, value: {{ quote .Values.node.options.grace_period }} }
            {{- end }}
            - { name: FARPLUG_DATA_DIR, value: /var/lib/farplug/data }
            - name: FARPLUG_LISTEN_ADDRESS
              valueFrom:
                fieldRef: { fieldPath: status.podIP }
          ports:
            - { name: webhook, containerPort: 8443 }
            {{- if not .Values.mqtt.url }}
            - { name: mqtt, containerPort: 1883 }
            {{- end }}
          startupProbe:
            httpGet: &health { path: /healthz, port: webhook, scheme: HTTPS }
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 60
          readinessProbe: { httpGet: *health, timeoutSeconds: 5 }
          livenessProbe: { httpGet: *health, timeoutSeconds: 5, failureThreshold: 6 }
          resources: {{ .Values.controller.resources | default dict | toJson }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tls, mountPath: /etc/farplug-webhook, readOnly: true }
            - { name: data, mountPath: /var/lib/farplug }
      volumes:
        - name: tls
          secret: { secretName: {{ .Values.controller.tlsSecret | default "farplug-webhook" | quote }} }
        - { name: data, emptyDir: {} }
{{- if not .Values.mqtt.url }}
---
# Only the leading replica listens. A node that reaches another is refused, and dials again.
apiVersion: v1
kind: Service
metadata:
  {{- include "farplug.metadata" (list . "farplug-broker") | nindent 2 }}
spec:
  selector:
    {{- include "farplug.selector" "controller" | nindent 4 }}
  ports:
    - { name: mqtt, port: 1883, targetPort: mqtt }
{{- end }}
