import type { Static } from "@sinclair/typebox";
import * as Type from "@sinclair/typebox";
import { fits, object, optional } from "../../../core/validate.ts";
import type { DeviceView } from "../../../devices/catalog.ts";
import type { BriefLease } from "../../../devices/desired/leases.ts";
import type { DesiredState } from "../../../devices/desired/state.ts";
import type { Device } from "../../../devices/device.ts";
import type { Worker, WorkerContext } from "../../../devices/transport.ts";
import type { NodeId, StreamRequest } from "../../../mesh/link.ts";
import { Problem } from "../../../util/problem.ts";
import { scoped } from "../../../util/wait.ts";
import { send } from "../capture/sender.ts";
import type { Source } from "../capture/source.ts";
import { type LiveFacet, liveFacets } from "../capture/sources.ts";
import { padHidraw } from "../dualshock/pad.ts";
import type { Parts } from "../parts.ts";
import { introduce, malformed } from "../protocol/wire.ts";
import { type TagRule, taggedParts } from "./tags.ts";

/** A stream, with a Want as its parameters. The device is the opener's for as long as the stream lasts. */
export const LEASE_STREAM = "input.claim";
export const NONE_FREE = "input-none-free";

const word = Type.String({ maxLength: 512 });
const tags = Type.Array(word, { maxItems: 256 });
const WANT = object({ seeker: optional(word), tags, device: optional(word), last: optional(word) });
/** A device with one of `tags`, or the one with the id `device`. `seeker` names the slot, and `last` what it had. */
export type Want = Static<typeof WANT>;

type Choice = Partial<TagRule> & { view: DeviceView; facets: LiveFacet[] };
type Grant = Choice & { key: string; lease: BriefLease; request: StreamRequest; started(): void };

const START_MS = 5000;
const MAX_WAITING = 1024;

/** The owner's half of slots: chooses a device that the node's leases call free, and streams it by a worker. */
export class SlotLeases {
  readonly #parts: Parts;
  readonly #grants = new Set<Grant>();
  readonly #waiting = new Map<string, { from: NodeId; want: Want }>();
  #count = 0;

  constructor(parts: Parts) {
    const { link, devices, reloaded, signal } = parts.node;
    this.#parts = parts;
    link.serve(LEASE_STREAM, (request) => this.#grant(request));
    devices.changed.on(({ device }) => device.input.length && this.#tellWaiting(), signal);
    for (const news of [reloaded, devices.leases.changed]) news.on(() => this.#tellWaiting(), signal);
  }

  workers({ id }: Device, desired: DesiredState): Worker[] {
    if (this.#parts.node.devices.leases.isSwitchedAway(id, "input")) return [];
    const grants = [...this.#grants].filter(({ lease }) => lease.device === id);
    return grants.map((grant) => ({
      key: grant.key,
      signature: String(desired.input?.grab !== false),
      run: (context) => this.#run(grant, context).finally(() => this.#end(grant)),
    }));
  }

  #grant(request: StreamRequest): Promise<void> {
    const { from, params: want } = request;
    if (!fits(WANT, want)) throw malformed("a slot's request");
    const choice = this.#choose(from, want);
    const slot = `${from}/${want.seeker}`;
    this.#waiting.delete(slot);
    if (!choice) {
      if (this.#waiting.size < MAX_WAITING)
        this.#waiting.set(slot, { from, want: { tags: want.tags, device: want.device } });
      throw new Problem(NONE_FREE, "No such device is free.", "It is taken as soon as there is one.");
    }
    const { devices } = this.#parts.node;
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        this.#end(grant);
        const reason = devices.get(choice.view.id)?.status.reason ?? "See its owner's log.";
        reject(new Problem("input-claim-failed", `${choice.view.name} could not be opened.`, reason));
      }, START_MS).unref();
      const started = (): void => resolve(clearTimeout(timer));
      const grant = { ...choice, key: `input_lease_${++this.#count}`, lease: leaseOf(choice, from), request, started };
      this.#grants.add(grant);
      devices.leases.take(grant.lease);
    });
  }

  #choose(from: NodeId, { tags, device, last }: Want): Choice | undefined {
    const { node, platform } = this.#parts;
    const views = node.devices.list();
    const named = views.filter(({ id }) => id === device).map((view) => ({ view, facets: liveFacets(view.device) }));
    const tagged = tags
      .flatMap((tag) => node.options().input_tags.filter((rule) => rule.tag === tag))
      .flatMap((rule) =>
        views
          .filter((view) => !rule.dualshock || padHidraw(platform, view.device))
          .flatMap((view) => taggedParts(rule, view.device).map((facets) => ({ ...rule, view, facets }))),
      );
    const free = [...named, ...tagged].filter(
      (one) => one.facets.length && node.devices.leases.isFree(leaseOf(one, from)),
    );
    return free.find((choice) => placeOf(choice) === last) ?? free[0];
  }

  async #run(grant: Grant, context: WorkerContext): Promise<void> {
    if (!this.#grants.has(grant)) return;
    const { node, chords } = this.#parts;
    const { view, tag, request } = grant;
    const serve = async (sources: Source[], signal: AbortSignal): Promise<void> => {
      const stream = request.accept({
        ...introduce(sources),
        tag,
        device: view.id,
        name: view.name,
        place: placeOf(grant),
      });
      grant.started();
      const grab = chords.escapableGrab(context, sources, signal, { input_grab: false });
      return send(this.#parts, context, { stream, sources, signal }, async (until) => {
        if (grant.grab !== false && context.desired().input?.grab !== false) await grab.take(until);
        context.report({ state: "shared", holder: node.link.peers.get(request.from)?.label });
      });
    };
    // One stream only: after an unplug the slot asks again, and may be given another device.
    await scoped(context.signal, (signal, end) =>
      this.#parts.sources.use({ ...context, signal }, grant.facets, (...open) => serve(...open).finally(end)),
    );
  }

  #end(grant: Grant): void {
    this.#grants.delete(grant);
    this.#parts.node.devices.leases.release(grant.lease);
  }

  #tellWaiting(): void {
    const { link, signal } = this.#parts.node;
    for (const [slot, { from, want }] of this.#waiting) {
      if (signal.aborted || !this.#choose(from, want)) continue;
      this.#waiting.delete(slot);
      // A node that misses this asks again when its link comes back.
      link.request(from, "input.available", {}, signal).catch(() => {});
    }
  }
}

function leaseOf({ view, facets, duplicate }: Choice, node: NodeId): BriefLease {
  return { device: view.id, node, transport: "input", parts: facets.map(({ path }) => path), shareable: duplicate };
}

function placeOf({ view, facets }: Choice): string {
  return `${view.id}${facets[0]?.suffix}`;
}
