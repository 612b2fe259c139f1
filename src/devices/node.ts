import type { Options } from "../core/config/schema.ts";
import type { NodeContext } from "../core/context.ts";
import type { Link } from "../mesh/link.ts";
import type { Catalog } from "./catalog.ts";
import type { Leases } from "./desired/leases.ts";
import type { Replacements } from "./replacements.ts";

/** What transports and integrations are built from. `devices` is empty until all the transports are built. */
export interface FarplugNode extends NodeContext {
  readonly link: Link;
  readonly devices: Catalog & { readonly leases: Leases; readonly replacements: Replacements };
  /** Reads the options as the next start would, and puts nothing in force. */
  readOptions(): Promise<Options>;
}
