apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: managers.app.kubeserial.com
spec:
  group: app.kubeserial.com
  names: { kind: Manager, listKind: ManagerList, plural: managers, singular: manager }
  scope: Cluster
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources: { status: {} }
      schema:
        openAPIV3Schema:
          type: object
          description: A program that is run for a device, which it finds at /dev/device.
          required: [spec]
          properties:
            apiVersion: { type: string }
            kind: { type: string }
            metadata: { type: object }
            spec:
              type: object
              required: [image, runCmd]
              properties:
                image:
                  type: object
                  required: [repository, tag]
                  properties:
                    repository: { type: string }
                    tag: { type: string }
                runCmd: { type: string, description: Run by /bin/sh. It is expected to serve HTTP on port 80. }
                config: { type: string, description: The text of a file. }
                configPath: { type: string, description: Where that file is mounted. }
            status: { type: object }
