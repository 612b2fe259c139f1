// The API server's objects, after the "API concepts" and "Garbage collection" pages of Kubernetes' manual.
import { randomUUID } from "node:crypto";
import { EventEmitter } from "node:events";
import { isDeepStrictEqual } from "node:util";
import { faultsOf, type Manifest } from "./validation.ts";

export class StatusError extends Error {
  code: number;
  reason: string;

  constructor(code: number, reason: string, message: string) {
    super(message);
    this.code = code;
    this.reason = reason;
  }

  toJSON() {
    const { code, reason, message } = this;
    return { apiVersion: "v1", kind: "Status", metadata: {}, status: "Failure", code, reason, message };
  }
}

export type Resource = {
  apiVersion: string;
  kind: string;
  plural: string;
  namespaced: boolean;
  status: boolean;
  custom?: Manifest;
};
export type Change = { version: number; before?: Manifest; after?: Manifest };

const BUILT_IN = `
  v1 Namespace namespaces cluster status
  v1 ConfigMap configmaps
  v1 Secret secrets
  v1 ServiceAccount serviceaccounts
  v1 Service services status
  v1 Pod pods status
  apps/v1 Deployment deployments status
  apps/v1 DaemonSet daemonsets status
  coordination.k8s.io/v1 Lease leases
  discovery.k8s.io/v1 EndpointSlice endpointslices
  networking.k8s.io/v1 Ingress ingresses status
  rbac.authorization.k8s.io/v1 Role roles
  rbac.authorization.k8s.io/v1 RoleBinding rolebindings
  rbac.authorization.k8s.io/v1 ClusterRole clusterroles cluster
  rbac.authorization.k8s.io/v1 ClusterRoleBinding clusterrolebindings cluster
  admissionregistration.k8s.io/v1 MutatingWebhookConfiguration mutatingwebhookconfigurations cluster
  apiextensions.k8s.io/v1 CustomResourceDefinition customresourcedefinitions cluster status`
  .trim()
  .split("\n")
  .map((line): Resource => {
    const [apiVersion = "", kind = "", plural = "", ...traits] = line.trim().split(" ");
    return { apiVersion, kind, plural, namespaced: !traits.includes("cluster"), status: traits.includes("status") };
  });

const IMMUTABLE: Record<string, (object: Manifest) => unknown> = {
  Deployment: ({ spec }) => spec.selector,
  DaemonSet: ({ spec }) => spec.selector,
  EndpointSlice: ({ addressType }) => addressType,
  Service: ({ spec }) => spec.clusterIP,
};

const keyOf = (kind: string, name: string, namespace = "") => `${kind} ${namespace}/${name}`;
const conflict = (name: string) => new StatusError(409, "Conflict", `"${name}": the object has been modified`);

export class Storage extends EventEmitter<{ change: [Change] }> {
  readonly kubernetes: string;
  version = 1;
  /** A watch can start from here, and no earlier. */
  oldest = 0;
  history: Change[] = [];
  /** Stands for an admission policy, which may change an object or throw. */
  policy: (object: Manifest) => void = () => {};
  readonly #objects = new Map<string, Manifest>();

  constructor(kubernetes: string) {
    super();
    this.setMaxListeners(0);
    this.kubernetes = kubernetes;
  }

  resources(): Resource[] {
    const custom = this.list("CustomResourceDefinition").map(
      ({
        spec: {
          group,
          names,
          scope,
          versions: [only],
        },
      }) => {
        const traits = { namespaced: scope === "Namespaced", status: !!only.subresources?.status, custom: only };
        return { apiVersion: `${group}/${only.name}`, kind: names.kind, plural: names.plural, ...traits };
      },
    );
    return [...BUILT_IN, ...custom];
  }

  list(kind?: string): Manifest[] {
    const all = [...this.#objects].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, object]) => object);
    return all.filter((object) => !kind || object.kind === kind);
  }

  get(kind: string, name: string, namespace?: string): Manifest | undefined {
    return structuredClone(this.#objects.get(keyOf(kind, name, namespace)));
  }

  create(given: Manifest) {
    const object = JSON.parse(JSON.stringify(given));
    const { kind, metadata } = object;
    if (metadata.resourceVersion) throw new StatusError(500, "InternalError", "resourceVersion should not be set");
    if (metadata.namespace && !this.get("Namespace", metadata.namespace)) {
      throw new StatusError(404, "NotFound", `namespaces "${metadata.namespace}" not found`);
    }
    this.#admit(object);
    if (this.get(kind, metadata.name, metadata.namespace)) {
      throw new StatusError(409, "AlreadyExists", `${kind} "${metadata.name}" already exists`);
    }
    if (this.#resourceOf(kind).status) delete object.status;
    if (kind === "Service") object.spec.clusterIP ??= `192.0.2.${this.version % 250}`;
    if (kind === "CustomResourceDefinition") {
      const conditions = ["NamesAccepted", "Established"].map((type) => ({ type, status: "True" }));
      object.status = { conditions, acceptedNames: object.spec.names, storedVersions: [object.spec.versions[0].name] };
    }
    const creationTimestamp = new Date().toISOString().replace(/\.\d+/, "");
    Object.assign(metadata, { uid: randomUUID(), generation: 1, creationTimestamp });
    return this.#commit(undefined, object);
  }

  update(given: Manifest, subresource?: string) {
    const { kind, metadata } = given;
    const before = this.#existing(kind, metadata.name, metadata.namespace);
    const resource = this.#resourceOf(kind);
    if (!metadata.resourceVersion && resource.custom) {
      throw new StatusError(422, "Invalid", "metadata.resourceVersion: must be specified for an update");
    }
    for (const field of ["resourceVersion", "uid"]) {
      if (metadata[field] && metadata[field] !== before.metadata[field]) throw conflict(metadata.name);
    }
    const whole = resource.status ? { ...given, status: before.status } : given;
    const after = JSON.parse(JSON.stringify(subresource ? { ...before, status: given.status } : whole));
    const { uid, generation, creationTimestamp, resourceVersion } = before.metadata;
    Object.assign(after.metadata, { uid, generation, creationTimestamp, resourceVersion });
    if (kind === "Service") after.spec.clusterIP ??= before.spec.clusterIP;
    this.#admit(after);
    if (!isDeepStrictEqual(IMMUTABLE[kind]?.(before), IMMUTABLE[kind]?.(after))) {
      throw new StatusError(422, "Invalid", `${kind} "${metadata.name}": field is immutable`);
    }
    if (isDeepStrictEqual(before, after)) return before;
    if (!isDeepStrictEqual(before.spec, after.spec)) after.metadata.generation++;
    return this.#commit(before, after);
  }

  delete(kind: string, name: string, namespace?: string, preconditions: Manifest = {}) {
    const before = this.#existing(kind, name, namespace);
    for (const [field, value] of Object.entries(preconditions))
      if (before.metadata[field] !== value) throw conflict(name);
    this.#commit(before, undefined);
    return before;
  }

  /** As etcd does every few minutes. */
  compact() {
    this.history = [];
    this.oldest = this.version;
  }

  #resourceOf(kind: string) {
    return this.resources().find((resource) => resource.kind === kind) as Resource;
  }

  #existing(kind: string, name: string, namespace?: string) {
    const object = this.get(kind, name, namespace);
    if (!object) throw new StatusError(404, "NotFound", `${kind} "${name}" not found`);
    return object;
  }

  #admit(object: Manifest) {
    this.policy(object);
    const faults = faultsOf(object, this.kubernetes, this.list("CustomResourceDefinition"));
    const message = `${object.kind} "${object.metadata.name}" is invalid: ${faults.join("; ")}`;
    if (faults.length) throw new StatusError(422, "Invalid", message);
    fillDefaults(object);
  }

  #commit(before: Manifest | undefined, after: Manifest | undefined) {
    const { kind, metadata } = (after ?? before) as Manifest;
    const key = keyOf(kind, metadata.name, metadata.namespace);
    metadata.resourceVersion = String(++this.version);
    if (after) this.#objects.set(key, after);
    else this.#objects.delete(key);
    const change = { version: this.version, before, after };
    this.history.push(change);
    this.emit("change", change);
    setImmediate(() => this.#collectGarbage());
    return structuredClone(after) as Manifest;
  }

  /** An owner counts only if it is the cluster's, or in its dependant's namespace. */
  #collectGarbage() {
    for (const { kind, metadata } of this.list()) {
      const lives = (owner: Manifest) =>
        (this.get(owner.kind, owner.name) ?? this.get(owner.kind, owner.name, metadata.namespace))?.metadata.uid ===
        owner.uid;
      const owners = metadata.ownerReferences ?? [];
      if (owners.length && !owners.some(lives)) this.delete(kind, metadata.name, metadata.namespace);
    }
  }
}

/** Enough of them that a controller which expects its own object back would never come to rest. */
function fillDefaults({ kind, spec }: Manifest) {
  if (kind === "Service") {
    spec.sessionAffinity ??= "None";
    for (const port of spec.ports) port.targetPort ??= port.port;
  }
  if (kind === "Deployment") {
    spec.revisionHistoryLimit ??= 10;
    spec.template.spec.restartPolicy ??= "Always";
    for (const container of spec.template.spec.containers) container.imagePullPolicy ??= "IfNotPresent";
    for (const { configMap } of spec.template.spec.volumes ?? []) if (configMap) configMap.defaultMode ??= 420;
  }
}
