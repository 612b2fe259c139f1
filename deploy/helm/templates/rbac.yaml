# Only the controller talks to the API server.
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "farplug.metadata" (list . "farplug-controller") | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: farplug-controller
  labels:
    {{- include "farplug.labels" . | nindent 4 }}
rules:
  - apiGroups: [app.kubeserial.com]
    resources: [kubeserials, managers]
    verbs: [list, watch]
  - apiGroups: [app.kubeserial.com]
    resources: [serialdevices, managerschedulerequests]
    verbs: [get, list, watch, create, update, delete]
  - apiGroups: [app.kubeserial.com]
    resources: [serialdevices/status, managerschedulerequests/status]
    verbs: [update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "farplug.metadata" (list . "farplug-controller") | nindent 2 }}
rules:
  {{- range $group, $resources := dict "" "configmaps, services" "apps" "deployments" "discovery.k8s.io" "endpointslices" "networking.k8s.io" "ingresses" }}
  - apiGroups: [{{ quote $group }}]
    resources: [{{ $resources }}]
    verbs: [get, list, watch, create, update, delete]
  {{- end }}
  # A right to create cannot be limited to one name.
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [farplug-controller]
    verbs: [get, update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: farplug-controller
  labels:
    {{- include "farplug.labels" . | nindent 4 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: farplug-controller }
subjects:
  - { kind: ServiceAccount, name: farplug-controller, namespace: {{ quote .Release.Namespace }} }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "farplug.metadata" (list . "farplug-controller") | nindent 2 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: farplug-controller }
subjects:
  - { kind: ServiceAccount, name: farplug-controller, namespace: {{ quote .Release.Namespace }} }
