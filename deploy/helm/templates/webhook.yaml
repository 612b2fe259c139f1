{{- include "farplug.generate" . -}}
apiVersion: v1
kind: Service
metadata:
  {{- include "farplug.metadata" (list . "farplug-webhook") | nindent 2 }}
spec:
  selector:
    {{- include "farplug.selector" "controller" | nindent 4 }}
  ports:
    - { name: https, port: 443, targetPort: webhook }
---
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  name: farplug
  labels:
    {{- include "farplug.labels" . | nindent 4 }}
webhooks:
  - name: device.kubeserial.com
    admissionReviewVersions: [v1]
    sideEffects: None
    timeoutSeconds: 10
    clientConfig:
      service: { name: farplug-webhook, namespace: {{ quote .Release.Namespace }}, path: /mutate-inject-device }
      caBundle: {{ get .Values.generated.tls "ca.crt" | quote }}
    rules:
      - { apiGroups: [""], apiVersions: [v1], operations: [CREATE], resources: [pods] }
    {{- if semverCompare ">=1.30.0-0" .Capabilities.KubeVersion.Version }}
    # Only a pod that asks for a device is shown to the webhook, and it is better refused than started without it.
    failurePolicy: Fail
    matchConditions:
      - name: asks-for-a-device
        expression: has(object.metadata.annotations) && "app.kubeserial.com/inject-device" in object.metadata.annotations
    {{- else }}
    # This version cannot select pods by annotation, so a webhook that is down must let all of them through.
    failurePolicy: Ignore
    {{- end }}
