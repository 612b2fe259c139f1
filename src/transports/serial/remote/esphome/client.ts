import { type RemoteAddress, shownUrl } from "../../../../util/net/remote-url.ts";
import { Problem } from "../../../../util/problem.ts";
import { within } from "../../../../util/wait.ts";
import { ApiConnection, KeyMismatch } from "../../protocols/esphome/connection.ts";
import { API_VERSION, type PortInfo } from "../../protocols/esphome/messages.ts";
import { dial, unreachable } from "../dial.ts";

const GREETING_MS = 10_000;
const MAX_PORTS = 64;

const KEY_TROUBLES = {
  wrong: ["has another key", "Copy the key from api: encryption: in the device's ESPHome configuration."],
  missing: ["needs its encryption key", "Add key=… to its address. It is under api: encryption: in ESPHome."],
  needless: ["does not encrypt", "Take key=… out of its address, or give the device that key."],
} as const;

/** `minor` is that of the device's API version. */
export type EsphomeDevice = { connection: ApiConnection; minor: number; ports: PortInfo[] };

export async function connectTo(address: RemoteAddress, signal: AbortSignal): Promise<EsphomeDevice> {
  const url = shownUrl(address);
  const connection = new ApiConnection((await dial(url, signal)).setNoDelay());
  try {
    return await within(GREETING_MS, signal, async (limited) => {
      await connection.initiate(address.key ? Buffer.from(address.key, "base64") : undefined, limited);
      const answers = Promise.all([connection.next("welcome", limited), connection.next("info", limited)]);
      connection.send("hello", { client: "Farplug", ...API_VERSION });
      connection.send("getInfo");
      connection.resume();
      const [{ minor }, { ports }] = await answers;
      return { connection, minor, ports: ports.slice(0, MAX_PORTS) };
    });
  } catch (error) {
    connection.close(error);
    if (!(error instanceof KeyMismatch)) throw unreachable(url, error);
    const [trouble, cure] = KEY_TROUBLES[error.kind];
    throw new Problem("esphome-key", `${url} ${trouble}.`, cure);
  }
}

/** The names of the device's serial proxies, of which there is at least one. */
export async function listPorts(address: RemoteAddress, signal: AbortSignal): Promise<string[]> {
  const { connection, ports } = await connectTo(address, signal);
  connection.leave("it has been listed");
  if (!ports.some(({ name }) => name === (address.portName ?? name))) throw noSuchPort(address, ports);
  return [...new Set(ports.map(({ name }) => name))];
}

export function noSuchPort({ portName, ...device }: RemoteAddress, ports: PortInfo[]): Problem {
  const which = portName === undefined ? "" : ` called "${portName}"`;
  const names = ports.map(({ name }) => `"${name}"`).join(", ");
  const cure = names ? `It has: ${names}.` : "Add a serial_proxy to its ESPHome configuration.";
  return new Problem("esphome-no-port", `${shownUrl(device)} has no serial port${which}.`, cure);
}
