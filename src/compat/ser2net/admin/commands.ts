import { setImmediate } from "node:timers/promises";
import type { FarplugNode } from "../../../devices/node.ts";
import type { Signals } from "../../../platform/line-settings.ts";
import { suppliedId } from "../../../transports/serial/configured.ts";
import { isKnown } from "../../../transports/serial/share/listeners.ts";
import { Problem } from "../../../util/problem.ts";
import { VERSION } from "../../../util/version.ts";
import { lookUntil } from "../../../util/wait.ts";
import type { Connections, Snapshot } from "../connections.ts";
import { reconfigured } from "../file/connector.ts";
import { Defaults } from "../file/defaults.ts";
import { Findings } from "../file/findings.ts";
import type { Item } from "./reply.ts";
import { isOn, SHORT_HEADING, showPort, showShortPort } from "./show.ts";

/** How long a command waits for the listeners that it opens. */
const SETTLE_MS = 3000;

/** `faults` are those of the last reading of the file. */
export type Services = { node: FarplugNode; connections: Connections; faults(): Problem[] };

/** What a command may do to the session that it came from. */
export interface Console {
  readonly services: Services;
  yaml: boolean;
  monitored: string | undefined;
  monitor(target: { name: string; direction: "from-device" | "to-device" } | undefined): void;
  exit(): void;
}

type Command = {
  help?: string;
  /** It is unknown in YAML mode. */
  forPeople?: boolean;
  /** The complaint for each parameter that is missing. */
  needs?: string[];
  run(parameters: string[], console: Console): Item[] | undefined | Promise<Item[] | undefined>;
};

/** A command's refusal. The words are ser2net's wherever it has any, since scripts match them. */
class Refusal extends Error {}

const CONTROLS = new Map<string, Partial<Signals>>([
  ["DTRHI", { dtr: true }],
  ["DTRLO", { dtr: false }],
  ["RTSHI", { rts: true }],
  ["RTSLO", { rts: false }],
]);

const COMMANDS = new Map<string, Command>(
  Object.entries({
    exit: { help: "exit - Close this connection.", run: (_, console) => void console.exit() },
    quit: { run: (_, console) => void console.exit() },
    help: {
      help: "help - List the commands.",
      forPeople: true,
      run: (): Item[] => [...COMMANDS.values()].flatMap(({ help }) => (help ? [{ text: help }] : [])),
    },
    version: { help: "version - Show Farplug's version.", run: () => [["version", VERSION]] },
    yaml: {
      help: "yaml - Stop echoing, answer in YAML, and report clients as they come and go.",
      forPeople: true,
      run(_, console) {
        console.yaml = true;
        return [];
      },
    },
    monitor: {
      help: "monitor tcp|term <port> - Copy here what the clients or the device send. monitor stop ends it.",
      forPeople: true,
      needs: ["No monitor type given"],
      run: monitor,
    },
    disconnect: {
      help: "disconnect <port> - Send the port's clients away.",
      needs: ["No port given"],
      run([name], console) {
        const { use } = portNamed(name, console);
        if (!use) throw new Refusal(`Port not connected - ${name}`);
        use.disconnect("the admin disconnected it");
        return [];
      },
    },
    showport: {
      help: "showport [<port>] - Describe one port, or all.",
      run: ([name], console) => portsNamed(name, console).map((port) => showPort(port, console.yaml)),
    },
    showshortport: {
      help: "showshortport [<port>] - The same, with a line for each port.",
      forPeople: true,
      run([name], console) {
        if (name && !find(name, console)) return [SHORT_HEADING, ["error", `Invalid port number: ${name}`]];
        return [SHORT_HEADING, ...portsNamed(name, console).map(showShortPort)];
      },
    },
    setporttimeout: {
      help: "setporttimeout <port> <seconds> - Drop clients that are idle for this long; 0 is never.",
      needs: ["No port given", "No timeout given"],
      run([name, seconds = ""], console) {
        const port = portNamed(name, console);
        if (!/^\d{1,7}$/.test(seconds)) throw new Refusal(`Invalid timeout - ${seconds}`);
        console.services.connections.change(port, { timeout: Number(seconds) });
        for (const { client } of port.use?.visits ?? []) client.setIdleSeconds(Number(seconds));
        return [];
      },
    },
    setportconfig: {
      help: "setportconfig <port> <setting>... - Set up the line for the next client, such as 9600E71 -RTSCTS.",
      needs: ["No port given", "No device config"],
      run: setPortConfig,
    },
    setportcontrol: {
      help: "setportcontrol <port> DTRHI|DTRLO|RTSHI|RTSLO... - Drive the lines until the clients leave.",
      needs: ["No port given", "No device controls"],
      run: setPortControl,
    },
    setportenable: {
      help: "setportenable <port> off|on|raw|rawlp|telnet - Close the port or open it, in that protocol.",
      needs: ["No port given", "No enable given"],
      run: setPortEnable,
    },
    reload: {
      help: "reload - Read the file again. Clients stay connected.",
      async run(_, { services }) {
        await services.node.reload();
        await settled(services);
        const faults = services.faults();
        return faults.length > 0 ? faults.map(({ text }): Item => ["error", text]) : [{ text: "reload done" }];
      },
    },
  } satisfies Record<string, Command>),
);

export async function runCommand(name: string, parameters: string[], console: Console): Promise<Item[]> {
  const command = COMMANDS.get(name);
  if (!command || (command.forPeople && console.yaml)) return [["error", `Unknown command - ${name}`]];
  const missing = command.needs?.[parameters.length];
  if (missing) return [["error", missing]];
  try {
    return (await command.run(parameters, console)) ?? [];
  } catch (error) {
    return [["error", error instanceof Refusal ? error.message : Problem.from(error).text]];
  }
}

/** By name, as in ser2net; else by port number, as its manual has it. */
function find(name: string, { services: { connections } }: Console): Snapshot | undefined {
  const numbered = connections
    .list()
    .filter(({ connection }) => String(connection.accepter.addresses[0]?.port) === name);
  return connections.get(name) ?? (numbered.length === 1 ? numbered[0] : undefined);
}

/** Resolves when each connection that should listen does, or has failed to; with `name`, only that one. */
async function settled({ node, connections }: Services, name?: string): Promise<void> {
  const waits = ({ connection, draining, serving }: Snapshot): boolean =>
    (name ?? connection.name) === connection.name &&
    connection.enabled &&
    !draining &&
    !isKnown(serving?.listener?.outcome ?? {});
  // By then the transport has let go of the listeners from before the change.
  await setImmediate();
  await lookUntil(() => !connections.list().some(waits), SETTLE_MS, node.signal);
}

function portNamed(name = "", console: Console, complaint = "Invalid port number"): Snapshot {
  const port = find(name, console);
  if (!port) throw new Refusal(`${complaint} - ${name}`);
  return port;
}

function portsNamed(name: string | undefined, console: Console): Snapshot[] {
  return name === undefined ? console.services.connections.list() : [portNamed(name, console)];
}

function monitor([type, name]: string[], console: Console): undefined {
  if (type === "stop") return void console.monitor(undefined);
  if (console.monitored !== undefined) throw new Refusal("Already monitoring a port");
  if (name === undefined) throw new Refusal("No monitor port given");
  const { connection } = portNamed(name, console);
  if (console.services.connections.monitors.has(connection.name)) throw new Refusal("Port is already being monitored");
  if (type !== "tcp" && type !== "term") throw new Refusal(`Invalid monitor type - ${type}`);
  console.monitor({ name: connection.name, direction: type === "tcp" ? "to-device" : "from-device" });
}

function setPortConfig([name, ...settings]: string[], console: Console): undefined {
  const port = portNamed(name, console);
  const place = { file: "setportconfig", line: 1 };
  const words = settings.flatMap((setting) => setting.split(",").filter(Boolean)).map((text) => ({ text, place }));
  try {
    const reading = { defaults: new Defaults(), findings: new Findings(), refusals: [] };
    const connector = reconfigured(port.connection.connector, words, reading);
    console.services.connections.change(port, { connector });
  } catch {
    throw new Refusal(`Invalid device config - ${settings.join(" ")}`);
  }
}

async function setPortControl([name, ...controls]: string[], console: Console): Promise<Item[]> {
  const port = portNamed(name, console);
  if (!port.use) throw new Refusal(`Port is not currently connected - ${name}`);
  const errors: Item[] = [];
  for (const control of controls) {
    const change = CONTROLS.get(control);
    if (change) await port.serving?.port.setSignals(change);
    else errors.push(["error", `Invalid device control - ${control}`]);
  }
  return errors;
}

async function setPortEnable([name, state = ""]: string[], console: Console): Promise<undefined> {
  const { node, connections } = console.services;
  const port = portNamed(name, console, "Invalid port");
  if (port.fate === "deleted") throw new Refusal(`Invalid port - ${name}`);
  if (!["off", "on", "raw", "rawlp", "telnet"].includes(state)) throw new Refusal(`Invalid enable - ${state}`);
  const { accepter, connector } = port.connection;
  const keeps = state === "on" || state === "off";
  const isTelnet = accepter.protocol !== "raw";
  const protocol = keeps || (state === "telnet" && isTelnet) ? accepter.protocol : state === "telnet" ? state : "raw";
  const writeOnly = keeps ? connector.writeOnly : state === "rawlp";
  const enabled = state !== "off";
  if (enabled === isOn(port) && protocol === accepter.protocol && writeOnly === connector.writeOnly) {
    throw new Refusal("port was already in the given state");
  }
  const wasOnByHand = !port.connection.enabled && isOn(port);
  const isShared = port.serving !== undefined;
  connections.change(port, { enabled, accepter: { ...accepter, protocol }, connector: { ...connector, writeOnly } });
  // Somebody may have set the device's `serial_share` switch against the file.
  if (enabled ? !isShared : wasOnByHand) {
    await node.devices.execute(
      {
        action: enabled ? "share" : "unshare",
        way: "serial",
        device: connector.far ? suppliedId(connector.path) : connector.path,
      },
      "local",
    );
  }
  await settled(console.services, port.connection.name);
  const problem = connections.get(port.connection.name)?.serving?.listener?.outcome.problem;
  if (problem) throw new Refusal(`Unable to listen on ${accepter.text}; still trying`);
}
