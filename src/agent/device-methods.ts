import type { MethodName, Params, Result } from "../core/rpc/map.ts";
import { afterConsent, passConsent } from "../devices/consent.ts";
import type { Prospect } from "../devices/desired/leases.ts";
import type { FarplugNode } from "../devices/node.ts";
import { strandedDevices } from "../devices/views/stranded.ts";
import { type DeviceSummary, summarise } from "../devices/views/summary.ts";
import type { Peer } from "../mesh/link.ts";
import { Problem } from "../util/problem.ts";
import { within } from "../util/wait.ts";

declare module "../core/rpc/map.ts" {
  interface Results {
    devices: DeviceSummary[];
    command: DeviceSummary | null;
    "devices.list": DeviceSummary[];
    "devices.find": string;
    "devices.survey": Prospect[];
    "devices.command": DeviceSummary | null;
  }
}

const PEER_ANSWER_MS = 5000;

/** Lets the CLI list and command the devices of this node and, over the link, those of its peers. */
export function serveDevices({ link, devices, methods, log }: FarplugNode): void {
  const { peers } = link;
  methods.handle("devices.list", () => devices.list().map((view) => summarise(view, peers.self())));
  methods.handle("devices.find", ({ device }) => devices.find(device).id);
  methods.handle("devices.survey", ({ selectors }, { from }) =>
    devices.list().flatMap((view) => devices.leases.prospect(view, selectors, from) ?? []),
  );
  methods.handle("devices.command", async (command) => {
    const view = await devices.execute(command, "local");
    return view ? summarise(view, peers.self()) : null;
  });

  /** The answers of the other nodes that are online. One that is slow or fails is left out. */
  async function askOthers<M extends MethodName>(
    method: M,
    params: Params<M>,
    signal: AbortSignal,
  ): Promise<[Peer, Result<M>][]> {
    const others = peers.list().filter(({ id, online }) => online && id !== peers.self().id);
    return within(PEER_ANSWER_MS, signal, async (patience) => {
      const answers = others.map(async (peer): Promise<[Peer, Result<M>][]> => {
        try {
          return [[peer, await link.request(peer.id, method, params, patience)]];
        } catch (error) {
          const problem = Problem.from(error);
          if (problem.code === "ambiguous-device") throw problem;
          if (problem.code !== "no-such-device") log.info(`${peer.label} did not answer: ${problem.message}`);
          return [];
        }
      });
      return (await Promise.all(answers)).flat();
    });
  }

  /** This node if it has the device, else the one peer that has. */
  async function ownerOf(device: string, signal: AbortSignal): Promise<Peer> {
    try {
      devices.find(device);
      return peers.self();
    } catch (error) {
      if (Problem.from(error).code !== "no-such-device") throw error;
      const [owner, ...rivals] = (await askOthers("devices.find", { device }, signal)).map(([peer]) => peer);
      if (!owner) throw error;
      if (!rivals.length) return owner;
      const where = [owner, ...rivals].map(({ label }) => label).join(" and ");
      throw new Problem("ambiguous-device", `"${device}" could mean a device on ${where}.`, "Choose with --node.");
    }
  }

  methods.handle("devices", async ({ node, all }, { signal }) => {
    const first = node === undefined ? peers.self() : peers.resolve(node);
    const lists = [await link.request(first.id, "devices.list", {}, signal)];
    if (!all || node) return lists.flat();
    const answers = await askOthers("devices.list", {}, signal);
    const stranded = strandedDevices(devices.attachments(), link).filter(
      ({ node_id }) => !answers.some(([peer]) => peer.id === node_id),
    );
    return [...lists, ...answers.map(([, list]) => list), stranded].flat();
  });

  methods.handle("command", async ({ node, ...command }, { signal }) => {
    const owner = typeof node === "string" ? peers.resolve(node) : await ownerOf(String(command.device), signal);
    // Attaching another node's device means "bring it here".
    const here = command.action === "attach" && owner.id !== peers.self().id ? { target: peers.self().id } : {};
    const answer = await link.request(owner.id, "devices.command", { ...here, ...command }, signal);
    await passConsent(link, owner.id, { ...here, ...command }, answer);
    return answer && afterConsent(link, owner.id, answer, signal);
  });
}
