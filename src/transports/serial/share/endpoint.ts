import type { Device } from "../../../devices/device.ts";
import type { Line, LineEvents } from "../../../platform/serial.ts";
import type { ClientRules } from "../port/client.ts";
import type { ServedPort } from "../protocols/protocol.ts";
import type { SerialState } from "../settings.ts";
import type { Listener, ListenerSpec } from "./listeners.ts";
import type { Service } from "./mdns.ts";

export type Serving = ServedPort & { listener?: Listener };

/** How a shared tty is reached. A later one of the same group and name takes its place, and keeps its clients. */
export interface Endpoint extends ClientRules {
  /** Without one it takes no new clients. */
  listener?: ListenerSpec;
  /** A change of `idleSeconds` or of the `allow` option also reaches the clients that are in. */
  followsChanges?: boolean;
  /** With `followsChanges`, the clients that came in under another are sent away. */
  protection?: string;
  /** What follows the host and the port in its URL. */
  urlPath?(): string;
  /** What to announce by mDNS while it listens on `port`. */
  service?(device: Device, port: number): Service | undefined;
  /** Called when the tty begins to be shared, plugged in or not. `signal` aborts when that ends. */
  served?(serving: Serving, signal: AbortSignal): void;
}

/** An endpoint that another part of the program defines. Those on one tty make one device, named after the first. */
export interface SuppliedEndpoint extends Endpoint {
  /** With `open`, only a name for what it opens, which is then a device of its own. */
  path: string;
  open?(events: LineEvents, signal: AbortSignal): Promise<Line>;
  /** Whether it wants `serial_share` on. The switch is on if any of the tty's does, until the user flips it. */
  shared: boolean;
  /** It listens only if no option and no endpoint of the tty wants the switch on, and the user turns it on. */
  dormant?: boolean;
  /** More settings for the device, such as `baud_rate`. `keep_open` starts off. */
  settings?: SerialState;
}

/** Asked at every rescan, so call `devices.rescan()` when its answer changes. */
export type EndpointSource = () => SuppliedEndpoint[];
