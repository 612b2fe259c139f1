import type { Events } from "../util/channel.ts";
import type { Log } from "../util/log.ts";
import type { Options } from "./config/schema.ts";
import type { Problems } from "./problems.ts";
import type { Methods } from "./rpc/methods.ts";
import type { Sections } from "./state/schema.ts";
import type { Store } from "./state/store.ts";

/** What every part of a node is built from. */
export interface NodeContext {
  readonly id: string;
  /** Running as the Home Assistant add-on. */
  readonly addon: boolean;
  /** The options of this moment. */
  options(): Options;
  /** The options were read again. A part applies what changed, and drops no healthy connection. */
  readonly reloaded: Events;
  reload(): Promise<void>;
  /**
   * Stops the node and starts it again, in this process, a moment after it resolves. With `edit`, it starts from the
   * state that this returns, which may have another id. If that cannot be stored, it rejects and nothing changes.
   */
  startOver(edit?: (sections: Sections) => Sections): Promise<void>;
  readonly log: Log;
  readonly store: Store;
  readonly problems: Problems;
  readonly methods: Methods;
  /** Aborts when the node begins to stop. */
  readonly signal: AbortSignal;
  /** Clean-ups run in reverse order: integrations, then workers and attachments, then transports, then the link. */
  onStop(cleanUp: () => void | Promise<void>): void;
}
