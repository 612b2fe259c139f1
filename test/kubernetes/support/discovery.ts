// What the API server says about itself, and the tables that it makes for kubectl.
import type { Resource, Storage } from "./storage.ts";
import type { Manifest } from "./validation.ts";

export const groupOf = ({ apiVersion }: Resource) => /^(.*)\//.exec(apiVersion)?.[1] ?? "";

export function discovery(path: string, storage: Storage) {
  const all = storage.resources();
  const [major, minor] = storage.kubernetes.split(".");
  if (path === "/version") return { major, minor, gitVersion: `v${storage.kubernetes}` };
  if (path === "/api") return { kind: "APIVersions", versions: ["v1"] };
  if (path === "/apis") {
    const groups = [...new Set(all.filter(groupOf).map(({ apiVersion }) => apiVersion))].map((groupVersion) => {
      const [name, version] = groupVersion.split("/");
      return { name, versions: [{ groupVersion, version }], preferredVersion: { groupVersion, version } };
    });
    return { apiVersion: "v1", kind: "APIGroupList", groups };
  }
  const groupVersion = path.replace(/^\/apis?\//, "");
  const verbs = ["create", "delete", "get", "list", "patch", "update", "watch"];
  const resources = all
    .filter(({ apiVersion }) => apiVersion === groupVersion)
    .map(({ plural, kind, namespaced }) => ({
      name: plural,
      singularName: kind.toLowerCase(),
      kind,
      namespaced,
      verbs,
    }));
  return resources.length ? { apiVersion: "v1", kind: "APIResourceList", groupVersion, resources } : undefined;
}

export function tableOf({ custom }: Resource, objects: Manifest[]) {
  const name = { name: "Name", type: "string", format: "name", jsonPath: ".metadata.name" };
  const columns = [name, ...(custom?.additionalPrinterColumns ?? [])];
  const rows = objects.map((object) => ({ cells: columns.map(({ jsonPath }) => follow(jsonPath, object)), object }));
  return { apiVersion: "meta.k8s.io/v1", kind: "Table", metadata: {}, columnDefinitions: columns, rows };
}

/** JSONPath's `.field` and `[?(@.field=="text")]`. */
function follow(path: string, object: Manifest) {
  const steps = [...path.matchAll(/\[\?\(@\.(\w+)=="(\w+)"\)\]|\.(\w+)/g)];
  const step = (at: Manifest, [, key = "", text, field]: string[]) =>
    field ? at?.[field] : at?.find((one) => one[key] === text);
  return steps.reduce(step, object) ?? null;
}
