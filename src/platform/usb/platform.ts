import type { Socket } from "node:net";
import type { Events } from "../../util/channel.ts";
import { Problem } from "../../util/problem.ts";
import type { DeviceRecord, NodeKind, PortRecord } from "./device.ts";

/** All that the USB transport asks of the machine. */
export interface UsbPlatform {
  readonly host: UsbHost;
  readonly hub: VirtualHub;
  readonly power: UsbPower;
  /** Changes at each boot, which undoes every binding and attachment. */
  bootId(): string;
  /** USB/IP has no heartbeat: has TCP probe an idle peer, and give up on one that is silent for `ms`. */
  dropWhenSilent(socket: Socket, ms: number, probeAfterMs?: number): void;
  /** Milliseconds since the peer last sent or acknowledged anything, a keep-alive probe included. */
  silenceOf(socket: Socket): number;
}

/** The devices that are plugged in here, by the paths that the inventory gives. One call at a time for each path. */
export interface UsbHost {
  /** Throws unless this process may bind devices. */
  prepare(): Promise<void>;
  read(path: string): DeviceRecord | undefined;
  /** Whether the host's mounts and processes may be out of sight. */
  inContainer(): boolean;
  usage(path: string, contained: boolean): Promise<Usage>;
  /** By anyone. */
  isBound(path: string): boolean;
  /** For a device that is with its own drivers. */
  reset(record: DeviceRecord): Promise<void>;
  /** Takes exactly this device from its drivers, once `begin` has resolved. With `adopt`, it may be bound already. */
  bind(record: DeviceRecord, adopt: boolean, begin: () => Promise<void>): Promise<BoundDevice>;
  /** What an earlier run left bound or half bound, unless it has passed to someone else. */
  recover(path: string, left: Binding): Promise<BoundDevice | undefined>;
}

/** The power of the ports here. A port is named by the path of the device that is, or was, in it. */
export interface UsbPower {
  /** Whether this machine could ask the port's hub. It does not touch the hardware. */
  hasSwitch(path: string): boolean;
  /** Undefined if the hub cannot cut the power. */
  circuit(path: string): Promise<PowerCircuit | undefined>;
  /** Resolves when the power is back. */
  cycle(circuit: PowerCircuit): Promise<void>;
}

/** How a hub switches the power of its ports. */
export type Switching = "per-port" | "ganged" | "none";
/** The ports that must be switched together, and the paths of all the devices that they feed. */
export type PowerCircuit = { ports: string[]; devices: string[] };

/** How this machine uses a device, in phrases such as "/dev/sda1 is mounted on /boot". */
export type Usage = {
  disk?: string;
  network?: string;
  program?: string;
  /** It is a network adapter whose state cannot be seen from here. */
  hiddenNetwork?: boolean;
};

/** Whose TCP connection the kernel serves by itself: a client's at `address`, or a `node`'s in direct mode. */
export type Holder = { address?: string; node?: string };
/** Enough to know a bound device again. `binding` tells one bind from the next, and is absent before the bind. */
export type Binding = { deviceNumber: number; binding?: number; holder?: Holder };

/** A device that was taken from its drivers, and its one client at a time. It is reset after each client. */
export interface BoundDevice {
  readonly record: DeviceRecord;
  readonly binding: number | undefined;
  readonly state: "available" | "used" | "broken";
  /** It has been neither unplugged nor unbound. */
  readonly current: boolean;
  readonly holder: Holder | undefined;
  readonly holderChanged: Events;
  /** Waits until the holder may have changed. */
  nextLook(signal: AbortSignal, ...wakers: Events[]): Promise<void>;
  /** Drops the client, unless it is a holder that is `welcome`, and waits out the reset. */
  drop(welcome?: (holder: Holder) => boolean): Promise<void>;
  /** Replaces the client with the returned socket. */
  relay(): Promise<Socket>;
  /** Sends `reply` on `socket`, and leaves the rest to the kernel. False if the device is not available. */
  hand(socket: Socket, holder: Holder, reply: Buffer): Promise<boolean>;
  /** Gives it back to its drivers. False if it was no longer ours to give. */
  release(): Promise<boolean>;
  /** Instead of `release`: it stays bound, with its holder, for the next run to recover. */
  leave(): Promise<void>;
}

/** The ports into which other machines' devices are plugged. */
export interface VirtualHub {
  /** Throws unless a device of this speed could be attached now. */
  requireFreePort(speed: number): Promise<void>;
  /** Plugs in a device whose URBs arrive on the returned socket. The socket closes when anyone detaches it. */
  attachSocket(options: AttachOptions): Promise<{ socket: Socket; port: HubPort }>;
  /** Plugs in the device at the far end of a TCP connection, which then outlives this process. */
  attachConnection(connection: Socket, options: AttachOptions): Promise<HubPort>;
  find(id: PortId): HubPort;
  /** Removes the path that `HubPort.publish` made under this name, if it made one. */
  unpublish(name: string): void;
}

/** The port to try first, and those to leave to other devices while there is a choice. */
export type PortPreference = { prefer?: number; avoid?: readonly number[] };
/** `speed` is one of SPEED, and `deviceId` is repeated in every URB. */
export type AttachOptions = PortPreference & { speed: number; deviceId: number; record: PortRecord };
/** Enough to know an attachment again, also from another process. */
export type PortId = { port: number; deviceId: number; fd: number };
/** `expect` must appear before the device is usable. It is `unique` if its serial number tells it from every other. */
export type Naming = { expect?: NodeKind; unique: boolean };

export interface HubPort {
  readonly id: PortId;
  /** `gone` also when the port has passed to someone else's device. */
  state(): "enumerating" | "used" | "gone";
  /**
   * Tells `found` of a lasting path at which the device is usable, and again if a better one comes; of undefined when
   * the expected driver is late. Rejects if the device cannot be set up.
   */
  publish(name: string, naming: Naming, found: (path?: string) => void, signal: AbortSignal): Promise<void>;
  diskUse(): Promise<string | undefined>;
  /** Unplugs the device, unless it has gone already, and waits for its drivers to let go. */
  detach(): Promise<void>;
  /** Clears up after a device that went with an earlier run. */
  forget(): void;
}

export function deviceGone(): Problem {
  return new Problem("usb-gone", "The device is not in its port.", "Plug it in again.");
}

export function takenElsewhere(): Problem {
  const message = "Another program, or another node on this machine, already exports the device.";
  return new Problem("usb-taken", message, 'Switch it off there, or release it with "usbip unbind".');
}
