// RBAC and mutating webhooks, from the roles and configurations that are stored.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { request } from "node:https";
import { json } from "node:stream/consumers";
import { evaluate } from "@marcbachmann/cel-js";
import { StatusError, type Storage } from "./storage.ts";
import type { Manifest } from "./validation.ts";

export type Attempt = {
  user: string;
  verb: string;
  group: string;
  resource: string;
  namespace?: string;
  name?: string;
};

export const ADMIN = "admin";

export function isAllowed(storage: Storage, { user, verb, group, resource, namespace, name }: Attempt) {
  const local = storage.list("RoleBinding").filter(({ metadata }) => metadata.namespace === namespace);
  const rules = [...storage.list("ClusterRoleBinding"), ...local]
    .filter(({ subjects }) => subjects.some((one) => `system:serviceaccount:${one.namespace}:${one.name}` === user))
    .flatMap(
      ({ roleRef: { kind, name } }) => storage.get(kind, name, kind === "Role" ? namespace : undefined)?.rules ?? [],
    );
  const grants = ({ apiGroups, resources, verbs, resourceNames }: Manifest) =>
    apiGroups.includes(group) &&
    resources.includes(resource) &&
    verbs.includes(verb) &&
    (!resourceNames || resourceNames.includes(name));
  return user === ADMIN || rules.some(grants);
}

/** Shows a new pod to the webhooks, whose Service leads to `port` on loopback. Resolves with their warnings. */
export async function mutatePod(storage: Storage, pod: Manifest, port: number | undefined) {
  const warnings: string[] = [];
  for (const hook of storage.list("MutatingWebhookConfiguration").flatMap(({ webhooks }) => webhooks)) {
    if (!hook.rules.some(({ operations, resources }) => operations.includes("CREATE") && resources.includes("pods")))
      continue;
    if (!(hook.matchConditions ?? []).every(({ expression }) => evaluate(expression, { object: pod }))) continue;
    try {
      if (!port) throw new Error("no endpoints available");
      const { allowed, patch, patchType, warnings: more = [] } = await review(hook, pod, port);
      if (!allowed || (patch && patchType !== "JSONPatch")) throw new Error("denied, or a patch of no type");
      for (const operation of patch ? JSON.parse(atob(patch)) : []) add(pod, operation);
      warnings.push(...more);
    } catch (error) {
      if (hook.failurePolicy === "Ignore") continue;
      throw new StatusError(500, "InternalError", `failed calling webhook "${hook.name}": ${error}`);
    }
  }
  return warnings;
}

async function review({ clientConfig: { service, caBundle } }: Manifest, object: Manifest, port: number) {
  const type = { apiVersion: "admission.k8s.io/v1", kind: "AdmissionReview" };
  const uid = randomUUID();
  const servername = `${service.name}.${service.namespace}.svc`;
  const target = { host: "127.0.0.1", port, servername, ca: atob(caBundle), agent: false };
  const call = request({ ...target, method: "POST", path: `${service.path}?timeout=10s` });
  call.end(
    JSON.stringify({ ...type, request: { uid, operation: "CREATE", namespace: object.metadata.namespace, object } }),
  );
  const { apiVersion, kind, response } = (await json((await once(call, "response"))[0])) as Manifest;
  if (apiVersion !== type.apiVersion || kind !== type.kind || response.uid !== uid) throw new Error("not our review");
  return response;
}

/** RFC 6902's "add" for an object's member, whose parent must exist. */
function add(document: Manifest, { op, path, value }: Manifest) {
  const keys = path
    .split("/")
    .slice(1)
    .map((key: string) => key.replaceAll("~1", "/").replaceAll("~0", "~"));
  const last = keys.pop();
  const parent = keys.reduce((inner: Manifest, key: string) => inner[key], document);
  if (op !== "add" || Array.isArray(parent)) throw new Error(`unsupported: ${op} ${path}`);
  parent[last] = value;
}
