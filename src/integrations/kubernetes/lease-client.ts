import { passConsent } from "../../devices/consent.ts";
import type { Lessee, Prospect } from "../../devices/desired/leases.ts";
import type { TransportName } from "../../devices/device.ts";
import type { FarplugNode } from "../../devices/node.ts";
import type { DeviceSummary } from "../../devices/views/summary.ts";
import type { NodeId, Peer } from "../../mesh/link.ts";
import { Channel } from "../../util/channel.ts";
import type { JsonObject } from "../../util/json.ts";
import { messageOf } from "../../util/problem.ts";
import { within } from "../../util/wait.ts";

const ANSWER_MS = 8000;

/** A device on its owner, and the selectors that fit it. */
export type Sighting = Omit<Prospect, "ways" | "claim" | "fits"> & {
  owner: Peer;
  selectors: string[];
  transports: TransportName[];
  lease?: Lessee;
};

/** `replaces` is a node whose lease is taken over. */
type Terms = { purpose: string; transport?: TransportName; replaces?: NodeId };

/** Finds devices anywhere in the mesh, and leases them from their owners. Only this file knows the names on the wire. */
export class LeaseClient {
  readonly changed = new Channel();
  /** What to look for. The owners also tell of what this node has leased. */
  selectors: string[] = [];
  readonly #node: Pick<FarplugNode, "id" | "link" | "log">;
  readonly #answers = new Map<NodeId, { question: number; sightings: Sighting[] }>();
  readonly #polled = new Set<NodeId>();
  #questions = 0;

  constructor(node: Pick<FarplugNode, "id" | "link" | "log">) {
    this.#node = node;
  }

  /** What the nodes that are online last said. */
  sightings(): Sighting[] {
    return this.#online().flatMap(({ id }) => this.#answers.get(id)?.sightings ?? []);
  }

  /** The devices that this node has leased. */
  leased(): (Sighting & { lease: Lessee })[] {
    return this.sightings().filter((one): one is Sighting & { lease: Lessee } => one.lease?.node === this.#node.id);
  }

  /** Asks each node that has answered the last poll. A slow one holds up no other. */
  poll(signal: AbortSignal): void {
    for (const owner of this.#online().filter(({ id }) => !this.#polled.has(id))) {
      this.#polled.add(owner.id);
      void this.#ask(owner, signal).finally(() => this.#polled.delete(owner.id));
    }
  }

  async askAll(signal: AbortSignal): Promise<void> {
    await Promise.all(this.#online().map((owner) => this.#ask(owner, signal)));
  }

  take(device: Sighting, { purpose, transport, replaces }: Terms, signal: AbortSignal): Promise<DeviceSummary | null> {
    return this.#command(device, { action: "claim", purpose, way: transport, replaces }, signal);
  }

  release(device: Sighting, purpose: string, signal: AbortSignal): Promise<unknown> {
    return this.#command(device, { action: "release", purpose }, signal);
  }

  /** The owner is asked again whatever it answers, so that nobody acts on how things were before. */
  async #command({ owner, id }: Sighting, fields: JsonObject, signal: AbortSignal): Promise<DeviceSummary | null> {
    const command = { ...fields, device: id, target: this.#node.id };
    try {
      const answer = await this.#node.link.request(owner.id, "devices.command", command, signal);
      await passConsent(this.#node.link, owner.id, command, answer);
      return answer;
    } finally {
      await this.#ask(owner, signal);
    }
  }

  /** Never rejects: a node that does not answer has no devices. */
  async #ask(owner: Peer, signal: AbortSignal): Promise<void> {
    const { link, log } = this.#node;
    const { selectors } = this;
    const question = ++this.#questions;
    const prospects = await within(ANSWER_MS, signal, (patience) =>
      link.request(owner.id, "devices.survey", { selectors }, patience),
    ).catch((error) => log.debug(`${owner.label} did not list its devices: ${messageOf(error)}`));
    if (signal.aborted || question < (this.#answers.get(owner.id)?.question ?? 0)) return;
    const sightings = (prospects ?? []).map(({ ways: transports, claim: lease, fits, ...rest }) => {
      return { ...rest, owner, transports, lease, selectors: fits.flatMap((at) => selectors[at] ?? []) };
    });
    this.#answers.set(owner.id, { question, sightings });
    this.changed.emit();
  }

  #online(): Peer[] {
    const { peers } = this.#node.link;
    return [peers.self(), ...peers.list().filter(({ online }) => online)];
  }
}
