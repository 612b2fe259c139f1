export const NAMESPACE = "kubeserial";
export const FARPLUG_IMAGE = { repository: "registry.example/farplug", tag: "1" };

// The devices of KubeSerial's manual.
export const ENDER3 = { idProduct: "6001", idVendor: "0403", manager: "octoprint", name: "ender3" };
export const SONOFF = { idProduct: "ea60", idVendor: "10c4", name: "sonoff-zigbee" };
export const ENDER3_MANAGER = "ender3-octoprint-ender3-manager";

export function resource(kind: string, name: string, spec: object, metadata: object = {}) {
  return { apiVersion: "app.kubeserial.com/v1alpha1", kind, metadata: { name, ...metadata }, spec };
}

export function pod(name: string, annotations?: object, ...containers: object[]) {
  const spec = { containers: containers.length ? containers : [{ name: "app", image: "registry.example/app" }] };
  return { apiVersion: "v1", kind: "Pod", metadata: { name, namespace: "default", annotations }, spec };
}
