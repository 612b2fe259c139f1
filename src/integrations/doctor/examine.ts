import { existsSync } from "node:fs";
import { release } from "node:os";
import { dirname } from "node:path";
import { withoutSecrets } from "../../core/config/check.ts";
import { isAddon } from "../../core/config/load.ts";
import type { Options } from "../../core/config/schema.ts";
import { sharingNeedsConsent } from "../../devices/consent.ts";
import type { DeviceId } from "../../devices/device.ts";
import type { FarplugNode } from "../../devices/node.ts";
import { summarise } from "../../devices/views/summary.ts";
import type { NodeRow } from "../../mesh/methods.ts";
import { accessError } from "../../platform/linux/access.ts";
import { readKernelLog } from "../../platform/linux/kernel-log.ts";
import { listenerOn } from "../../platform/linux/listeners.ts";
import { readReadiness } from "../../platform/linux/readiness.ts";
import { resolveLink } from "../../platform/linux/sysfs.ts";
import { inContainer } from "../../platform/linux/usb/usage.ts";
import { wifiLinks } from "../../platform/linux/wifi.ts";
import type { Json, JsonObject } from "../../util/json.ts";
import { Problem } from "../../util/problem.ts";
import { VERSION } from "../../util/version.ts";
import { useAddonCures } from "./addon.ts";
import { type Check, type Finding, failure, fine, grouped } from "./check.ts";
import { kernelFindings, permissionFindings, portFinding } from "./machine.ts";
import { brokerFindings, deviceFindings, peerFindings } from "./mesh.ts";
import { overlayFindings, powerFindings, wifiFindings } from "./raspberry-pi.ts";
import { brlttyFindings, consoleFindings, type ListedTty, listedTtys, modemManagerFindings } from "./rivals.ts";
import { trustFindings } from "./trust.ts";

const PING_MS = 3000;

export async function examine(node: FarplugNode): Promise<Check[]> {
  const nodes = await measuredNodes(node);
  const [readiness, mqtt, integration, mistake] = await Promise.all([
    readReadiness(),
    node.methods.call("mqtt.status", {}),
    node.addon ? mqttIntegration(node.signal).catch(() => undefined) : undefined,
    node.readOptions().then(() => undefined, Problem.from),
  ]);
  const views = node.devices.list();
  const paths = views.flatMap(({ device }) => [...device.serial, ...device.input].flatMap(({ path }) => path ?? []));
  const denied = paths.filter((path) => path.startsWith("/") && accessError(path));
  const embeds = mqtt.source === "embedded" || mqtt.problem?.code === "embedded-broker";
  const ports = portFindings(node.options(), embeds);
  const rest = {
    "Home Assistant": brokerFindings(mqtt, integration),
    Nodes: peerFindings(nodes),
    Security: trustFindings({
      nodes,
      fixedKey: node.options().mesh_key !== undefined,
      shareConsent: sharingNeedsConsent(node, node.link),
    }),
    Ports: ports,
    Kernel: kernelFindings(readiness),
    Permissions: [...permissionFindings(readiness, denied), dataFinding(node.options().data_dir)],
    ...(await boxFindings(listedTtys(node.devices), node.options().data_dir)),
  };
  if (node.addon) useAddonCures([...rest.Kernel, ...rest.Permissions]);

  const told = Object.values(rest).flat();
  const untold = node.problems.list().filter(({ code, message }) => {
    const isPort = code === "port-in-use" && ports.some((finding) => finding.verdict === "failure");
    return !isPort && message !== mistake?.text && !told.some((finding) => finding.message === message);
  });
  const running = fine("Farplug", `Version ${VERSION} is running as ${node.link.peers.self().label}.`);
  const problems = untold.map((problem) => failure("Problem", problem));
  if (mistake) problems.unshift(optionsFinding(mistake));
  return redacted(
    node,
    grouped({ Farplug: [running, ...problems, ...deviceFindings(views, node.devices.attachments())], ...rest }),
  );
}

/** What can be told with no node to ask. `why` is how asking failed. */
export async function examineStopped(why: Problem, options: Options | Problem): Promise<Check[]> {
  const readiness = await readReadiness();
  const machine = {
    Kernel: kernelFindings(readiness),
    Permissions: permissionFindings(readiness, []),
    ...(await boxFindings([], options instanceof Problem ? undefined : options.data_dir)),
  };
  if (options instanceof Problem) return grouped({ Farplug: [failure("Options", options)], ...machine });
  const Farplug = [failure("Farplug", why), fine("Options", "They are valid.")];
  // A node that runs but will not talk to this user holds its own ports.
  if (why.code !== "not-running") return grouped({ Farplug, ...machine });
  machine.Permissions.push(dataFinding(options.data_dir));
  return grouped({ Farplug, Ports: portFindings(options, !options.mqtt_url && !isAddon()), ...machine });
}

/** All that a bug report needs. The stored state, which has the keys, is never read. */
export async function diagnose(node: FarplugNode, historyOf: (id: DeviceId) => Json): Promise<JsonObject> {
  const self = node.link.peers.self();
  return redacted(node, {
    created: new Date().toISOString(),
    version: VERSION,
    system: { node: process.version, arch: process.arch, kernel: release(), addon: node.addon },
    uptime_seconds: Math.round(process.uptime()),
    checks: await examine(node),
    options: withoutSecrets(node.options()) as Json,
    mqtt: await node.methods.call("mqtt.status", {}),
    nodes: await node.methods.call("nodes", {}),
    devices: node.devices.list().map((view) => ({ ...summarise(view, self), history: historyOf(view.id) })),
    attached_here: node.devices.attachments().map(({ owner, spec, report }) => {
      const { state } = report;
      return { owner, device: spec.device, key: spec.key, state, ...(state === "error" && report.problem.toJSON()) };
    }),
    log: node.log.recent().map(({ line }) => line),
  });
}

/** The link's own state may be a heartbeat old, so each peer is asked something first. */
async function measuredNodes(node: Pick<FarplugNode, "link" | "methods">): Promise<NodeRow[]> {
  const pings = node.link.peers.list().map(async ({ id }): Promise<[string, number]> => {
    const began = performance.now();
    await node.link.request(id, "doctor.ping", {}, AbortSignal.timeout(PING_MS)).catch(() => {});
    return [id, performance.now() - began];
  });
  const times = new Map(await Promise.all(pings));
  // The heartbeat's figure leaves out this request's dialling and start-up.
  return (await node.methods.call("nodes", {})).map((row) => ({
    ...row,
    roundTripMs: row.roundTripMs ?? times.get(row.id),
  }));
}

/** Home Assistant's birth message is not retained, so an add-on that started after it has heard nothing. */
async function mqttIntegration(signal: AbortSignal): Promise<string> {
  const { listFromCore } = await import("../home-assistant/core.ts");
  const entries = await listFromCore({ type: "config_entries/get", domain: "mqtt" }, signal);
  // Ignoring the discovered broker also leaves an entry.
  return String(entries.find(({ source }) => source !== "ignore")?.state ?? "absent");
}

function portFindings(options: Options, embedsBroker: boolean): Finding[] {
  const { listen_address, panel_address = "127.0.0.1" } = options;
  const wanted = (["link_port", "panel_port", "broker_port", "usbip_port"] as const).filter(
    (option) => options[option] && (option !== "broker_port" || embedsBroker),
  );
  return wanted.map((option) => {
    const port = options[option];
    const listener = listenerOn(port, option === "panel_port" ? panel_address : listen_address);
    return portFinding({ option, port, needed: option !== "usbip_port", listener }, process.pid);
  });
}

async function boxFindings(ttys: ListedTty[], dataDir?: string): Promise<Record<string, Finding[]>> {
  // The add-on has no right to the kernel's log, and trying would only leave a denial in it.
  const kernelLog = isAddon() ? [] : readKernelLog();
  const realDir = dataDir && !inContainer() && resolveLink(nearestExisting(dataDir));
  return {
    "Serial ports": [...consoleFindings(ttys), ...modemManagerFindings(ttys), ...brlttyFindings(kernelLog)],
    "This box": [
      ...powerFindings(kernelLog),
      ...wifiFindings(await wifiLinks()),
      ...(realDir ? overlayFindings(realDir) : []),
    ],
  };
}

function nearestExisting(path: string): string {
  return existsSync(path) ? path : nearestExisting(dirname(path));
}

function optionsFinding({ code, message, cure }: Problem): Finding {
  const meanwhile = "The options from before stay in force, but Farplug cannot start with these.";
  return failure("Options", { code, message, cure: `${cure} ${meanwhile}` });
}

function dataFinding(folder: string): Finding {
  const code = accessError(nearestExisting(folder));
  if (!code) return fine("Data folder", `${folder} is writable.`);
  const cure = "Run Farplug as the folder's owner, or choose another with data_dir.";
  return failure("Data folder", new Problem("data-dir-denied", `${folder} cannot be written to (${code}).`, cure));
}

/** Masks the secrets that the log knows of, as the log does. */
function redacted<T>({ log }: Pick<FarplugNode, "log">, value: T): T {
  return JSON.parse(JSON.stringify(value), (_key, item) => (typeof item === "string" ? log.redact(item) : item));
}
