apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: kubeserials.app.kubeserial.com
spec:
  group: app.kubeserial.com
  names: { kind: KubeSerial, listKind: KubeSerialList, plural: kubeserials, singular: kubeserial }
  scope: Namespaced
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources: { status: {} }
      schema:
        openAPIV3Schema:
          type: object
          description: A list of serial devices, and how their managers are reached.
          required: [spec]
          properties:
            apiVersion: { type: string }
            kind: { type: string }
            metadata: { type: object }
            spec:
              type: object
              properties:
                serialDevices:
                  type: array
                  items:
                    type: object
                    required: [name, idVendor, idProduct]
                    properties:
                      name: { type: string }
                      idVendor: { type: string, description: Four hex digits. }
                      idProduct: { type: string, description: Four hex digits. }
                      serialNumber: { type: string, maxLength: 240, description: Tells two devices of one make apart. }
                      manager: { type: string, description: The Manager to run while it is plugged in. }
                ingress:
                  type: object
                  required: [enabled]
                  properties:
                    enabled: { type: boolean }
                    domain: { type: string, description: A manager's host name is its device's name and this. }
                    annotations: { type: object, additionalProperties: { type: string } }
            status: { type: object }
