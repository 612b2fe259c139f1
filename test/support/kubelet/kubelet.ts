// The kubelet's device manager and its pod-resources service, as their API describes them. It runs without vitest.
import { mkdirSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { client, decode, encode, type Fields, serve, text } from "./wire.ts";

const PLUGIN = "/v1beta1.DevicePlugin";
const DNS_NAME = /^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$/;
const NAME_PART = /^([A-Za-z0-9][-A-Za-z0-9_.]*)?[A-Za-z0-9]$/;

export type Reply = {
  envs: Record<string, string>;
  devices: { containerPath: string; hostPath: string; permissions: string }[];
};
type Plugin = { connection: ReturnType<typeof client>; preStart: boolean; health: Map<string, boolean> };
type Allocation = { resource: string; ids: string[]; reply: Reply };

export function isResourceName(name: string) {
  const [domain = "", part = "", ...more] = name.split("/");
  if (more.length || name.includes("kubernetes.io/") || name.startsWith("requests.")) return false;
  return DNS_NAME.test(domain) && NAME_PART.test(part) && part.length <= 63;
}

export class Kubelet {
  /** What a plugin did against the API. */
  readonly violations: string[] = [];
  readonly registrations: string[] = [];
  /** False as after a start, until the API server has said which pods there are. */
  synced = true;
  /** How often its pods were asked for. */
  lists = 0;
  /** While set, registrations are refused with this. */
  refusal: string | undefined;
  readonly options: { kubernetes_plugin: true; kubernetes_plugin_dir: string; kubernetes_pod_resources: string };
  readonly #plugins = new Map<string, Plugin>();
  /** The checkpoint, which outlives a restart. */
  readonly #pods = new Map<string, Allocation[]>();
  #stops: (() => void)[] = [];

  constructor(folder: string) {
    for (const name of ["device-plugins", "pod-resources"]) mkdirSync(join(folder, name), { recursive: true });
    this.options = {
      kubernetes_plugin: true,
      kubernetes_plugin_dir: join(folder, "device-plugins"),
      kubernetes_pod_resources: join(folder, "pod-resources/kubelet.sock"),
    };
  }

  async start() {
    const { kubernetes_plugin_dir: folder, kubernetes_pod_resources: podResources } = this.options;
    for (const name of readdirSync(folder)) rmSync(join(folder, name), { force: true });
    this.#stops = [
      await serve(podResources, { "/v1.PodResourcesLister/List": () => this.#list() }),
      await serve(join(folder, "kubelet.sock"), { "/v1beta1.Registration/Register": (bytes) => this.#register(bytes) }),
    ];
  }

  stop() {
    for (const stop of this.#stops.splice(0)) stop();
    this.hangUp();
    this.#plugins.clear();
  }

  hangUp() {
    for (const { connection } of this.#plugins.values()) connection.close();
  }

  capacity = () => this.#count(() => true);
  allocatable = () => this.#count((healthy) => healthy);
  ids = (resource: string) => [...(this.#plugins.get(resource)?.health.keys() ?? [])];

  /** Admits a pod with one container, or rejects it for good. */
  async admit(pod: string, limits: Record<string, number> = {}) {
    const allocations: Allocation[] = [];
    this.#pods.set(pod, allocations);
    try {
      for (const [resource, count] of Object.entries(limits)) {
        const used = [...this.#pods.values()].flat().flatMap((one) => (one.resource === resource ? one.ids : []));
        const health = this.#plugins.get(resource)?.health;
        const ids = this.ids(resource).filter((id) => health?.get(id) && !used.includes(id));
        if (ids.length < count) throw new Error(`Insufficient ${resource}`);
        ids.length = count;
        const [reply] = await this.allocate(resource, ids);
        allocations.push({ resource, ids, reply: reply as Reply });
      }
    } catch (error) {
      this.#pods.delete(pod);
      throw error;
    }
    return merged(allocations);
  }

  /** Starts a pod's container, for the first time or again: there is no new Allocate. */
  async startContainer(pod: string) {
    const allocations = this.#pods.get(pod) ?? [];
    for (const { resource, ids } of allocations) {
      const { connection, preStart } = this.#plugin(resource);
      if (preStart) decode(await connection.call(`${PLUGIN}/PreStartContainer`, encode({ 1: ids }), 30));
    }
    return merged(allocations);
  }

  async run(pod: string, limits: Record<string, number>) {
    await this.admit(pod, limits);
    return this.startContainer(pod);
  }

  /** The plugin is told nothing. */
  end(pod: string) {
    this.#pods.delete(pod);
  }

  /** The bare call, as it goes out when the kubelet's view of the slots is a moment old. */
  async allocate(resource: string, ...containers: string[][]) {
    const request = encode({ 1: containers.map((ids) => encode({ 1: ids })) });
    const answer = await this.#plugin(resource).connection.call(`${PLUGIN}/Allocate`, request);
    const replies = (decode(answer, 1)[1] ?? []).map((bytes) => this.#reply(decode(bytes, 1, 2, 3, 4, 5)));
    this.#require(replies.length === containers.length, "one response for each container");
    return replies;
  }

  #reply(fields: Fields): Reply {
    const envs = (fields[1] ?? []).map((bytes) => decode(bytes, 1, 2)).map((pair) => [text(pair[1]), text(pair[2])]);
    const devices = (fields[3] ?? []).map((bytes) => {
      const spec = decode(bytes, 1, 2, 3);
      return { containerPath: text(spec[1]), hostPath: text(spec[2]), permissions: text(spec[3]) };
    });
    for (const { containerPath, hostPath, permissions } of devices) {
      this.#require(containerPath.startsWith("/") && hostPath.startsWith("/"), "absolute paths");
      this.#require(/^[rwm]+$/.test(permissions), "permissions out of rwm");
    }
    this.#require(new Set(devices.map((one) => one.containerPath)).size === devices.length, "distinct paths");
    return { envs: Object.fromEntries(envs), devices };
  }

  async #register(request: Buffer) {
    if (this.refusal) throw new Error(this.refusal);
    const fields = decode(request, 1, 2, 3, 4);
    const [endpoint, resource] = [text(fields[2]), text(fields[3])];
    this.#require(text(fields[1]) === "v1beta1", "version v1beta1");
    this.#require(isResourceName(resource), `a valid resource name, not ${resource}`);
    this.#require(/^[^/]+$/.test(endpoint), "a bare file name as the endpoint");
    // The plugin must already listen.
    const connection = client(join(this.options.kubernetes_plugin_dir, endpoint));
    const options = decode(await connection.call(`${PLUGIN}/GetDevicePluginOptions`, encode({}), 10), 1, 2);
    const preStart = !!options[1]?.[0];
    this.#require(!!decode(fields[4]?.[0], 1, 2)[1]?.[0] === preStart, "the same options in both places");
    this.#require(!options[2]?.[0], "no GetPreferredAllocation, which this double lacks");
    const plugin = { connection, preStart, health: new Map() };
    this.#plugins.get(resource)?.connection.close();
    this.#plugins.set(resource, plugin);
    this.registrations.push(resource);
    void this.#watch(plugin);
    return encode({});
  }

  async #watch(plugin: Plugin) {
    try {
      for await (const message of plugin.connection.stream(`${PLUGIN}/ListAndWatch`, encode({}))) {
        const slots = (decode(message, 1)[1] ?? []).map((bytes) => decode(bytes, 1, 2, 3));
        plugin.health = new Map(slots.map((slot) => [text(slot[1]), text(slot[2]) === "Healthy"]));
        this.#require(plugin.health.size === slots.length, "distinct ids");
        for (const slot of slots) {
          this.#require(/^.{1,63}$/.test(text(slot[1])), "an id of at most 63 characters");
          this.#require(["Healthy", "Unhealthy"].includes(text(slot[2])), "a known health");
        }
      }
    } catch {
      // However the stream ends, the result is the same.
    }
    for (const id of plugin.health.keys()) plugin.health.set(id, false);
  }

  #list() {
    this.lists++;
    const pods = [...(this.synced ? this.#pods : [])].map(([name, allocations]) => {
      const devices = allocations.map(({ resource, ids }) => encode({ 1: resource, 2: ids }));
      return encode({ 1: name, 2: "default", 3: encode({ 1: "main", 2: devices, 3: Buffer.from([0, 1]) }) });
    });
    return encode({ 1: pods });
  }

  #plugin(resource: string) {
    const plugin = this.#plugins.get(resource);
    if (!plugin) throw new Error(`${resource} is not registered`);
    return plugin;
  }

  #count(counts: (healthy: boolean) => boolean) {
    return Object.fromEntries(
      [...this.#plugins].map(([name, { health }]) => [name, [...health.values()].filter(counts).length]),
    );
  }

  #require(holds: boolean, rule: string) {
    if (holds) return;
    this.violations.push(rule);
    throw new Error(`The API requires ${rule}.`);
  }
}

function merged(allocations: Allocation[]): Reply {
  const replies = allocations.map(({ reply }) => reply);
  return {
    envs: Object.fromEntries(replies.flatMap(({ envs }) => Object.entries(envs))),
    devices: replies.flatMap(({ devices }) => devices),
  };
}
