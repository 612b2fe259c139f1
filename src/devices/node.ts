import type { Events } from "../base/channel.ts";
import type { Log } from "../base/log.ts";
import type { Methods } from "../base/methods.ts";
import type { ProblemBoard } from "../base/problem-board.ts";
import type { Link, NodeId } from "../link/link.ts";
import type { Options } from "../options/schema.ts";
import type { Store } from "../state/store.ts";
import type { Catalog } from "./catalog.ts";

/** What every part of a node is built from. */
export interface NodeBase {
  readonly id: NodeId;
  /** Running as the Home Assistant add-on. */
  readonly addon: boolean;
  /** The options of this moment. */
  options(): Options;
  /** The options were read again. A part applies what changed, and drops no healthy connection. */
  readonly reloaded: Events;
  reload(): Promise<void>;
  readonly log: Log;
  readonly store: Store;
  readonly problems: ProblemBoard;
  readonly methods: Methods;
  /** Aborts when the node begins to stop. */
  readonly signal: AbortSignal;
  /** Clean-ups run in reverse order: views, then jobs and holds, then ways, then the link. */
  onStop(cleanUp: () => void | Promise<void>): void;
}

/** What ways and views are built from. `devices` is empty until all the ways are built. */
export interface FarplugNode extends NodeBase {
  readonly link: Link;
  readonly devices: Catalog;
}
