apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: serialdevices.app.kubeserial.com
spec:
  group: app.kubeserial.com
  names: { kind: SerialDevice, listKind: SerialDeviceList, plural: serialdevices, singular: serialdevice }
  scope: Cluster
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources: { status: {} }
      additionalPrinterColumns:
        - { name: Ready, type: string, jsonPath: '.status.conditions[?(@.type=="Ready")].status' }
        - { name: Available, type: string, jsonPath: '.status.conditions[?(@.type=="Available")].status' }
        - { name: Node, type: string, jsonPath: .status.nodeName }
        - { name: Free, type: string, priority: 1, jsonPath: '.status.conditions[?(@.type=="Free")].status' }
      schema:
        openAPIV3Schema:
          type: object
          description: A USB serial device, on whichever node it is plugged into.
          required: [spec]
          properties:
            apiVersion: { type: string }
            kind: { type: string }
            metadata: { type: object }
            spec:
              type: object
              required: [name, idVendor, idProduct]
              properties:
                name: { type: string }
                idVendor: { type: string, description: Four hex digits. }
                idProduct: { type: string, description: Four hex digits. }
                serialNumber: { type: string, maxLength: 240, description: Tells two devices of one make apart. }
                manager: { type: string, description: The Manager to run while it is plugged in. }
            status:
              type: object
              required: [conditions]
              properties:
                nodeName: { type: string }
                conditions:
                  type: array
                  items:
                    type: object
                    required: [type, status, reason, message, lastTransitionTime]
                    properties:
                      type: { type: string }
                      status: { type: string, enum: ["True", "False", Unknown] }
                      reason: { type: string }
                      message: { type: string }
                      lastTransitionTime: { type: string, format: date-time }
                      lastHeartbeatTime: { type: string, format: date-time }
                      observedGeneration: { type: integer, format: int64 }
