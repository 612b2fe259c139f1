// The addresses under `remotes`.
import { Problem } from "../problem.ts";
import { hostAndPort } from "./addresses.ts";
import { readUrl, UrlMistake, unlessMistaken } from "./url.ts";

/** Only an ESPHome device has `portName`, for one of its ports, and `key`, a secret in base64. */
export type RemoteAddress = {
  kind: "usbip" | "rfc2217" | "tcp" | "esphome";
  host: string;
  port: number;
  portName?: string;
  key?: string;
};

/** `socket` is pyserial's and ZHA's name for raw TCP. */
const SCHEMES: Record<string, { kind: RemoteAddress["kind"]; port?: number }> = {
  usbip: { kind: "usbip", port: 3240 },
  rfc2217: { kind: "rfc2217" },
  tcp: { kind: "tcp" },
  socket: { kind: "tcp" },
  esphome: { kind: "esphome", port: 6053 },
};
/** They work round faults of pyserial's own client, and mean nothing to ours. */
const PYSERIAL_FLAGS = ["ign_set_control", "poll_modem", "timeout", "logging"];
const KEY = /^[A-Za-z0-9+/]{43}=$/;

/** Undefined if it is malformed. */
export function readRemoteUrl(text: string): RemoteAddress | undefined {
  return unlessMistaken(() => read(text));
}

export function remoteUrlProblem(text: string): Problem | undefined {
  try {
    return void read(text);
  } catch (error) {
    const cure = "Write usbip://HOST, rfc2217://HOST:PORT, tcp://HOST:PORT or esphome://HOST/?port_name=NAME&key=KEY.";
    return new Problem("bad-remote", `An address under remotes is malformed: ${(error as UrlMistake).message}.`, cure);
  }
}

/** The URL without its key, as it may be shown. */
export function shownUrl({ kind, host, port, portName }: RemoteAddress): string {
  return `${kind}://${hostAndPort(host, port)}${portName === undefined ? "" : esphomeUrlPath(portName)}`;
}

export function esphomeUrlPath(portName: string): string {
  return `/?port_name=${encodeURIComponent(portName)}`;
}

function read(text: string): RemoteAddress {
  const url = readUrl(text);
  if (!Object.hasOwn(SCHEMES, url.scheme)) throw new UrlMistake(`Farplug does not speak ${url.scheme}`);
  const { kind, port } = { ...(SCHEMES[url.scheme] as RemoteAddress), ...(url.port && { port: url.port }) };
  if (port === undefined) throw new UrlMistake("it has no port");
  // pyserial's flags once followed a slash.
  const parameters = Object.fromEntries(new URLSearchParams(url.rest.replace(/^\/?\??/, "")));
  if (kind === "esphome") return { kind, host: url.host, port, ...readEsphomeParameters(parameters) };
  if (Object.keys(parameters).every((name) => kind !== "usbip" && PYSERIAL_FLAGS.includes(name)))
    return { kind, host: url.host, port };
  throw new UrlMistake("it goes on after the port");
}

function readEsphomeParameters(parameters: Record<string, string>): Pick<RemoteAddress, "portName" | "key"> {
  const { port_name, noise_psk, key: given = noise_psk, ...unknown } = parameters;
  if (Object.keys(unknown).length > 0) throw new UrlMistake("only port_name and key may follow the port");
  // A key that was pasted as it is has plus signs, which a URL takes for spaces.
  const key = given?.replaceAll(" ", "+");
  if (key !== undefined && !KEY.test(key)) throw new UrlMistake("its key is not 44 characters of base64");
  return { portName: port_name || undefined, key };
}
