// An API server on loopback, which real Helm and kubectl accept. It runs no pods.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import type { IncomingMessage, ServerResponse } from "node:http";
import { createServer } from "node:https";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import { parse } from "yaml";
import { scratchFolder } from "../../support/node.ts";
import { ADMIN, type Attempt, isAllowed, mutatePod } from "./access.ts";
import { discovery, groupOf, tableOf } from "./discovery.ts";
import { decodeSecret } from "./protobuf.ts";
import { type Change, type Resource, StatusError, Storage } from "./storage.ts";
import type { Manifest } from "./validation.ts";

const PATH = /^\/(?:api|apis\/([^/]+))\/(v\w+)(?:\/namespaces\/([^/]+))?\/([^/]+)(?:\/([^/]+)(?:\/(status))?)?$/;
const VERBS = { POST: "create", PUT: "update", PATCH: "patch", DELETE: "delete" };

export type Call = Attempt & { code?: number; message?: string };
type Target = { resource: Resource; namespace?: string; name?: string; subresource?: string; query: URLSearchParams };

export class ApiServer {
  readonly storage: Storage;
  readonly calls: Call[] = [];
  /** Runs before each call is carried out, and may throw a StatusError. */
  intercept: (call: Call) => void = () => {};
  webhookPort: number | undefined;
  readonly #folder = scratchFolder();
  readonly #watches = new Set<ServerResponse>();
  readonly #server;

  constructor(kubernetes: string) {
    this.storage = new Storage(kubernetes);
    const [key, cert] = [`${this.#folder}/key.pem`, `${this.#folder}/cert.pem`];
    const words =
      "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=api -addext subjectAltName=IP:127.0.0.1";
    execFileSync("openssl", [...words.split(" "), "-keyout", key, "-out", cert], { stdio: "pipe" });
    this.#server = createServer({ key: readFileSync(key), cert: readFileSync(cert) }, (request, response) => {
      void this.#answer(request, response);
    });
  }

  async start() {
    await once(this.#server.listen(0, "127.0.0.1"), "listening");
    return this;
  }

  stop() {
    this.#server.close();
    this.#server.closeAllConnections();
  }

  /** A user's token is their name. */
  kubeconfig(user = ADMIN) {
    const server = `https://127.0.0.1:${(this.#server.address() as AddressInfo).port}`;
    const file = `${this.#folder}/${user.replaceAll(":", "-")}.kubeconfig`;
    const content = {
      ...{ apiVersion: "v1", kind: "Config", "current-context": "double" },
      clusters: [{ name: "double", cluster: { server, "certificate-authority": `${this.#folder}/cert.pem` } }],
      users: [{ name: "user", user: { token: user } }],
      contexts: [{ name: "double", context: { cluster: "double", user: "user" } }],
    };
    writeFileSync(file, JSON.stringify(content), { mode: 0o600 });
    return file;
  }

  /** Ends them as a time-out does, or cuts them. */
  endWatches(how: "end" | "destroy") {
    for (const watch of this.#watches) watch[how]();
  }

  async #answer(request: IncomingMessage, response: ServerResponse) {
    let call: Call | undefined;
    const send = (code: number, body: unknown) => {
      if (call) Object.assign(call, { code, message: body instanceof Error ? body.message : undefined });
      response.writeHead(code, { "content-type": "application/json" }).end(JSON.stringify(body));
    };
    try {
      const { pathname, searchParams: query } = new URL(request.url ?? "", "https://127.0.0.1");
      const body = await buffer(request);
      const user = /^Bearer (.+)/.exec(request.headers.authorization ?? "")?.[1];
      if (!user) throw new StatusError(401, "Unauthorized", "Unauthorized");
      const described = discovery(pathname, this.storage);
      if (described) return send(200, described);

      const [, group = "", version, namespace, plural, name, subresource] = PATH.exec(pathname) ?? [];
      const apiVersion = group ? `${group}/${version}` : version;
      const resource = this.storage.resources().find((one) => one.apiVersion === apiVersion && one.plural === plural);
      const misplaced = resource?.namespaced ? !namespace && (name || request.method !== "GET") : namespace;
      if (!resource || misplaced || (subresource && !resource.status)) {
        throw new StatusError(404, "NotFound", "the server could not find the requested resource");
      }
      const verb = VERBS[request.method as "POST"] ?? (name ? "get" : query.get("watch") ? "watch" : "list");
      call = {
        user,
        verb,
        group: groupOf(resource),
        resource: subresource ? `${plural}/status` : resource.plural,
        namespace,
        name,
      };
      this.calls.push(call);
      if (!isAllowed(this.storage, call)) throw new StatusError(403, "Forbidden", `${user} cannot ${verb} ${plural}`);
      this.intercept(call);

      const target = { resource, namespace, name, subresource, query };
      if (verb === "watch") return this.#watch(target, response, call);
      if (request.method === "GET") return send(200, this.#read(target, request.headers.accept ?? ""));
      const type = request.headers["content-type"] ?? "";
      const given = decode(body, type, resource);
      send(verb === "create" ? 201 : 200, await this.#write(verb, target, given, type, response));
    } catch (error) {
      const refusal = error instanceof StatusError ? error : new StatusError(500, "InternalError", String(error));
      send(refusal.code, refusal);
    }
  }

  #read(target: Target, accept: string) {
    const { resource, namespace, name } = target;
    const found = name ? this.storage.get(resource.kind, name, namespace) : undefined;
    if (name && !found) throw new StatusError(404, "NotFound", `${resource.plural} "${name}" not found`);
    const objects = found ? [found] : this.storage.list().filter((object) => selects(target, object));
    if (accept.includes("as=Table") && resource.custom) return tableOf(resource, objects);
    const items = resource.custom ? objects : objects.map(({ apiVersion: _, kind: __, ...item }) => item);
    const metadata = { resourceVersion: String(this.storage.version) };
    return found ?? { apiVersion: resource.apiVersion, kind: `${resource.kind}List`, metadata, items };
  }

  async #write(verb: string, target: Target, given: Manifest, type: string, response: ServerResponse) {
    const { resource, namespace, name = given.metadata?.name, subresource } = target;
    const { apiVersion, kind } = resource;
    if (verb === "delete") return this.storage.delete(kind, name, namespace, given.preconditions);
    const old = verb === "patch" ? this.storage.get(kind, name, namespace) : undefined;
    // Server-side apply, as it is when one manager owns the whole object.
    const applied = old && { ...given, metadata: { ...given.metadata, resourceVersion: old.metadata.resourceVersion } };
    const object = { apiVersion, kind, ...(old ? (type.includes("apply") ? applied : merged(old, given)) : given) };
    if (
      object.kind !== kind ||
      object.metadata.name !== name ||
      (namespace && (object.metadata.namespace ?? namespace) !== namespace)
    ) {
      throw new StatusError(400, "BadRequest", "the object does not match the URL");
    }
    object.metadata.namespace = namespace;
    if (verb === "update" || old) return this.storage.update(object, subresource);
    const warnings = kind === "Pod" ? await mutatePod(this.storage, object, this.webhookPort) : [];
    response.setHeader(
      "warning",
      warnings.map((warning) => `299 - ${JSON.stringify(warning)}`),
    );
    return this.storage.create(object);
  }

  #watch(target: Target, response: ServerResponse, call: Call) {
    const { storage } = this;
    const {
      query,
      resource: { apiVersion, kind },
    } = target;
    const emit = (type: string, object: unknown) => {
      if (!response.writableEnded) response.write(`${JSON.stringify({ type, object })}\n`);
    };
    const bookmark = (annotations?: object) => {
      const metadata = { resourceVersion: String(storage.version), annotations };
      if (query.get("allowWatchBookmarks")) emit("BOOKMARK", { apiVersion, kind, metadata });
    };
    const tell = ({ before, after, version }: Change) => {
      const [was, is] = [before, after].map((object) => object && selects(target, object));
      if (is) emit(was ? "MODIFIED" : "ADDED", after);
      else if (was) emit("DELETED", { ...before, metadata: { ...before?.metadata, resourceVersion: String(version) } });
    };
    response.writeHead(200, { "content-type": "application/json" }).flushHeaders();
    const from = query.get("sendInitialEvents") ? 0 : Number(query.get("resourceVersion"));
    call.code = from && from < storage.oldest ? 410 : 200;
    if (call.code === 410) {
      emit("ERROR", new StatusError(410, "Expired", `too old resource version: ${from} (${storage.oldest})`));
      return void response.end();
    }
    if (from) storage.history.filter(({ version }) => version > from).forEach(tell);
    else for (const after of storage.list()) tell({ after, version: 0 });
    bookmark(query.get("sendInitialEvents") ? { "k8s.io/initial-events-end": "true" } : undefined);
    storage.on("change", tell);
    this.#watches.add(response);
    response.on("close", () => {
      storage.off("change", tell);
      this.#watches.delete(response);
    });
  }
}

function decode(body: Buffer, type: string, { kind }: Resource): Manifest {
  if (type.includes("yaml")) return parse(body.toString());
  if (type.includes("json")) return JSON.parse(body.toString() || "{}");
  if (type.includes("protobuf") && kind === "Secret") return decodeSecret(body);
  throw new StatusError(415, "UnsupportedMediaType", type);
}

function selects({ resource, namespace, query }: Target, { kind, metadata }: Manifest) {
  const meets = (selector: string | null, values: Manifest = {}) =>
    (selector?.match(/[^,]+/g) ?? [])
      .map((term) => term.split(/==?/))
      .every(([key = "", value]) => values[key] === value);
  if (kind !== resource.kind || (namespace && metadata.namespace !== namespace)) return false;
  return (
    meets(query.get("labelSelector"), metadata.labels) &&
    meets(query.get("fieldSelector"), { "metadata.name": metadata.name })
  );
}

/** RFC 7386. */
function merged(base: Manifest | undefined, patch: Manifest): Manifest {
  if (typeof patch !== "object" || Array.isArray(patch)) return patch;
  const changes = Object.entries(patch).map(([key, value]) => [
    key,
    value === null ? undefined : merged(base?.[key], value),
  ]);
  return { ...base, ...Object.fromEntries(changes) };
}
