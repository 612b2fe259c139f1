import type { Section, Store } from "../../core/state/store.ts";
import type { NodeId } from "../../mesh/link.ts";
import { sameJson } from "../../util/json.ts";
import type { DeviceId, Place } from "../device.ts";
import type { SentSpec } from "./handover.ts";

/** A device has gone `from` one owner `to` another. `home` is where it was first. */
export type Move = { from: Place; to: Place; home: Place };

const keyOf = ({ node, device }: Place): string => `${node}/${device}`;

/** What a target knows of devices that have changed owners. It hears it from an administering node, never an owner. */
export class Moves {
  readonly #stored: Section<"holds_moved">;

  constructor(store: Store) {
    this.#stored = store.section("holds_moved");
  }

  homeOf(node: NodeId, device: DeviceId): Place {
    return this.#stored.get().homes[keyOf({ node, device })] ?? { node, device };
  }

  add({ from, to, home }: Move): Promise<void> {
    const { homes, left } = this.#stored.get();
    const { [keyOf(from)]: _, ...others } = homes;
    return this.#stored.set({
      homes: { ...others, [keyOf(to)]: home },
      left: [...left.filter((place) => ![keyOf(from), keyOf(to)].includes(keyOf(place))), from],
    });
  }

  /** An owner that was down at the time still sends the specs of what has left it. */
  stillOwned(owner: NodeId, sent: SentSpec[]): SentSpec[] {
    const { left } = this.#stored.get();
    return sent.filter(({ spec }) => !left.some(({ node, device }) => node === owner && device === spec.device));
  }

  /** `sent` is all that `owner` attaches here, so it has let go of whatever else. */
  heardFrom(owner: NodeId, sent: SentSpec[]): void {
    const stored = this.#stored.get();
    const left = stored.left.filter(
      ({ node, device }) => node !== owner || sent.some(({ spec }) => spec.device === device),
    );
    if (!sameJson(left, stored.left)) this.#stored.keep({ ...stored, left });
  }
}
