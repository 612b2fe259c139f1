apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: managerschedulerequests.app.kubeserial.com
spec:
  group: app.kubeserial.com
  names: { kind: ManagerScheduleRequest, listKind: ManagerScheduleRequestList, plural: managerschedulerequests, singular: managerschedulerequest }
  scope: Cluster
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources: { status: {} }
      additionalPrinterColumns:
        - { name: Fulfilled, type: boolean, jsonPath: .status.fulfilled }
      schema:
        openAPIV3Schema:
          type: object
          description: Asks for a Manager to be run while a SerialDevice is plugged in.
          required: [spec]
          properties:
            apiVersion: { type: string }
            kind: { type: string }
            metadata: { type: object }
            spec:
              type: object
              required: [device, manager]
              properties:
                device: { type: string }
                manager: { type: string }
            status:
              type: object
              required: [fulfilled]
              properties:
                fulfilled: { type: boolean }
