import { createHash } from "node:crypto";
import type { Device } from "../../devices/device.ts";
import type { NodeId } from "../../mesh/link.ts";
import type { AdapterChip } from "../../platform/serial.ts";
import { isObject, type JsonObject } from "../../util/json.ts";

/** The chips that a target can emulate, by the names of their drivers on the owner. */
const CHIPS = { cdc_acm: "acm", cp210x: "cp210x", ftdi_sio: "ftdi", "ch341-uart": "ch34x" } as const;

type Names = { vendorId: number; productId: number; manufacturer: string; product: string; serial: string };

/** What the emulated USB device says of itself. `isOwn`: all is as on the real one. `release` is its bcdDevice. A string that it lacks is empty. */
export type Identity = Names & {
  isOwn: boolean;
  chip: AdapterChip;
  release: number;
  interfaceNumber: number;
  interfaceName: string;
};

/** An FT232R's. It stands in for a release that is not known, and for the first FTDI chip's, whose protocol differs. */
const FT232R = 0x600;

/** The ids of Linux's own serial gadget, which only cdc_acm claims. */
const GADGET = { vendorId: 0x0525, productId: 0xa4a7 };

/** The device's own where that tells it from others, which a short one such as 0001 does not. */
export function serialNumberOf(device: Device, suffix: string, owner: NodeId): string {
  const own = !device.pinned && (device.serialNumber?.length ?? 0) > 4 ? device.serialNumber : undefined;
  return (own ?? derivedSerial(owner, device.id)) + suffix;
}

export function derivedSerial(...parts: string[]): string {
  return `FP${createHash("sha256").update(parts.join("/")).digest("hex").slice(0, 12).toUpperCase()}`;
}

export function chipOf(device: Device, suffix: string): AdapterChip | undefined {
  const driver = device.serial.find((tty) => tty.suffix === suffix)?.driver;
  return device.usb && Object.entries(CHIPS).find(([name]) => name === driver)?.[1];
}

/** What an owner tells its target. The first release reads only the generic names, and sends no `itself`. */
export function detailsOf(real: Device, suffix: string, self: NodeId, as: "itself" | "generic"): JsonObject {
  // A successor appears as the stick that it has replaced, whose path the programs on the target have.
  const { formerly } = real;
  const hadPort = formerly?.device.serial.some((tty) => tty.suffix === suffix);
  const { device, node: owner } = formerly && hadPort ? formerly : { device: real, node: self };
  return {
    ...genericNamesOf(device, suffix, owner),
    itself: (as === "itself" && ownIdentityOf(device, suffix)) || null,
  };
}

/** A bridge chip's ids are not mirrored here: its own driver would claim the device, and speak another protocol. */
function genericNamesOf(device: Device, suffix: string, owner: NodeId): Names {
  const isAcm = device.serial.some((tty) => tty.suffix === suffix && tty.driver === "cdc_acm");
  return {
    ...(isAcm && device.usb ? idsOf(device) : GADGET),
    manufacturer: device.manufacturer ?? "Farplug",
    product: device.product ?? device.name,
    serial: serialNumberOf(device, suffix, owner),
  };
}

function ownIdentityOf(device: Device, suffix: string): Omit<Identity, "isOwn"> | undefined {
  const chip = chipOf(device, suffix);
  const { interfaceNumber = 0, interfaceName = "" } = device.serial.find((tty) => tty.suffix === suffix) ?? {};
  const { manufacturer = "", product = "", serialNumber: serial = "" } = { ...device, ...device.usb?.untrimmed };
  const known = device.usb?.release ?? 0;
  const release = chip === "ftdi" && known < 0x200 ? FT232R : known;
  return chip && { chip, ...idsOf(device), release, manufacturer, product, serial, interfaceNumber, interfaceName };
}

function idsOf({ vendorId = "", productId = "" }: Device): Pick<Names, "vendorId" | "productId"> {
  return { vendorId: Number.parseInt(vendorId, 16), productId: Number.parseInt(productId, 16) };
}

/** An identity as it came from another node. */
export function readIdentity(details: Record<string, unknown>): Identity {
  const own = isObject(details.itself) ? details.itself : {};
  const chip = Object.values(CHIPS).find((name) => name === own.chip);
  if (!chip)
    return { isOwn: false, chip: "acm", ...readNames(details), release: 0x100, interfaceNumber: 0, interfaceName: "" };
  const word = (value: unknown): number => (isWord(value) ? value : 0);
  const place = { interfaceNumber: word(own.interfaceNumber) & 0xff, interfaceName: text(own.interfaceName) };
  return { isOwn: true, chip, ...readNames(own), release: word(own.release), ...place };
}

function readNames({ vendorId, productId, manufacturer, product, serial }: Record<string, unknown>): Names {
  return {
    ...(isWord(vendorId) && isWord(productId) ? { vendorId, productId } : GADGET),
    ...{ manufacturer: text(manufacturer), product: text(product), serial: text(serial) },
  };
}

/** Whether an owner too old to name its chip has a USB stick there that is not CDC-ACM itself. */
export function mayHideBridge(device: string, details: Record<string, unknown>): boolean {
  return details.itself === undefined && details.vendorId === GADGET.vendorId && /^(?!0525)[0-9a-f]{4}-/.test(device);
}

function text(value: unknown): string {
  return typeof value === "string" ? value : "";
}

function isWord(value: unknown): value is number {
  return typeof value === "number" && value === (value & 0xffff);
}
