import { randomUUID } from "node:crypto";
import { expect } from "vitest";
import { type Guest, type UsbDevice, waitFor } from "../harness/index.ts";

export const VHCI = "/sys/devices/platform/vhci_hcd.0";

/** "usb" for a device that is with its own drivers, "usbip-host" for one that is exported. */
export async function driverOf(guest: Guest, { busId }: { busId: string }): Promise<string | undefined> {
  return /^DRIVER=(.*)$/m.exec(await guest.read(`/sys/bus/usb/devices/${busId}/uevent`))?.[1];
}

export async function driverBecomes(guest: Guest, device: { busId: string }, driver: string): Promise<void> {
  await waitFor(`${device.busId} to go to ${driver}`, async () => (await driverOf(guest, device)) === driver, 30_000);
}

export async function exportState(guest: Guest, { busId }: UsbDevice): Promise<string> {
  const status = await guest.read(`/sys/bus/usb/devices/${busId}/usbip_status`);
  return ["", "available", "used", "broken"][Number(status)];
}

/** The lines of the first virtual controller's ports that are not free. */
export async function usedPorts(guest: Guest): Promise<string[]> {
  return (await guest.read(`${VHCI}/status`)).split("\n").filter((line) => /^.s +\d+ 00[567]/.test(line));
}

/** Proves that `path` on the guest is this very FT232: a word written there comes out of its wire. */
export async function expectReaches(guest: Guest, path: string | undefined, stick: UsbDevice): Promise<void> {
  const word = randomUUID();
  let heard = "";
  const hear = (bytes: Buffer) => {
    heard += bytes;
  };
  stick.socket.on("data", hear);
  await guest.sh(`test -c ${path}; stty -F ${path} raw -echo clocal; echo ${word} > ${path}`, { timeout: 20_000 });
  await expect.poll(() => heard, { timeout: 20_000 }).toContain(word);
  stick.socket.off("data", hear);
}

/** The tty of the attached FT232 with this serial number. */
export function ttyOf(guest: Guest, serial: string): Promise<string> {
  const device = `$(grep -lx '${serial}' ${VHCI}/usb*/*/serial | xargs dirname)`;
  return guest.until(`tty=/dev/$(basename ${device}/*/ttyUSB*); test -c $tty; echo $tty`, 30_000);
}
