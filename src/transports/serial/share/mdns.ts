import { createHash } from "node:crypto";
import type { EventEmitter } from "node:events";
import { isIPv4 } from "node:net";
import type { Bonjour } from "bonjour-service";
import type { NodeContext } from "../../../core/context.ts";
import { lanAddresses } from "../../../util/net/addresses.ts";
import { messageOf } from "../../../util/problem.ts";
import { aborted, pause } from "../../../util/wait.ts";

/** `type` is such as `zwave`, for `_zwave._tcp`. */
export type Service = { name: string; type: string; port: number; txt: Record<string, string>; host?: string };

const MAX_LABEL_BYTES = 63;

/** The record by which ZHA and Zigbee2MQTT, or Z-Wave JS, find a radio on its raw port. */
export function radioService(radio: string, name: string, serialNumber: string, port: number): Service | undefined {
  if (radio === "none") return undefined;
  const txt = { serial_number: serialNumber.slice(0, 126) };
  const label = `${cut(name, MAX_LABEL_BYTES - 7)} ${digest(serialNumber).slice(0, 6)}`;
  if (radio === "zwave") return { name: label, type: "zwave", port, txt };
  return { name: label, type: "zigbee-coordinator", port, txt: { radio_type: radio, ...txt } };
}

/** Announces `service` until `signal` aborts. A failure is only logged. */
export async function announce(node: NodeContext, service: Service, signal: AbortSignal): Promise<void> {
  const complain = (error: unknown): void => node.log.warning(`mDNS for ${service.name}: ${messageOf(error)}`);
  try {
    // The goodbye for a record that this one replaces would be taken for a rival with the same name.
    await pause(500, signal);
    if (signal.aborted) return;
    const [address] = lanAddresses(node.options().listen_address);
    // A responder for each service: withdrawing one would take the shared records of all the others along.
    const bonjour = await openResponder(address, complain);
    const host = service.host ?? `farplug-${digest(`${node.id} ${service.type} ${service.port}`).slice(0, 10)}.local`;
    const published = bonjour.publish({ ...service, name: cut(service.name, MAX_LABEL_BYTES), host, probe: true });
    // The library would list every interface, container bridges included. It asks only after its probe.
    const records = published.records().filter(({ type }) => type !== "A" && type !== "AAAA");
    records.push({ name: host, type: isIPv4(address) ? "A" : "AAAA", ttl: 120, data: address });
    published.records = () => records.map((record) => ({ ...record }));
    await aborted(signal);
    bonjour.unpublishAll(() => bonjour.destroy());
  } catch (error) {
    complain(error);
  }
}

/** Speaks mDNS on the interface that has `address`. */
export async function openResponder(address: string, failed: (error: unknown) => void): Promise<Bonjour> {
  const { Bonjour } = (await import("bonjour-service")).default;
  const bonjour = new Bonjour({ bind: "0.0.0.0", ...(isIPv4(address) && { interface: address }) } as object, failed);
  (bonjour as unknown as { server: { mdns: EventEmitter } }).server.mdns.on("error", failed);
  return bonjour;
}

function cut(text: string, bytes: number): string {
  const characters = [...text.replace(/[\p{Cc}.]/gu, " ").slice(0, bytes)];
  while (Buffer.byteLength(characters.join("")) > bytes) characters.pop();
  return characters.join("");
}

function digest(text: string): string {
  return createHash("sha256").update(text).digest("hex");
}
