import { setTimeout as sleep } from "node:timers/promises";
import { type Command, Option } from "commander";
import type { DeviceSummary } from "../../../devices/views/summary.ts";
import type { JsonObject } from "../../../util/json.ts";
import { Problem } from "../../../util/problem.ts";
import { ask, type NodeFlags, withNodeFlags } from "../ask.ts";
import { say, sayJson, sayTable } from "../output.ts";
import { describeOffer } from "./upkeep.ts";

type Flags = NodeFlags & { node?: string; json?: boolean; all?: boolean; way?: string; force?: boolean; to?: string };
/** What a command's arguments after the device, and its flags, add to the request. */
type Fields = (words: string[], flags: Flags) => JsonObject;

const OUTCOME_WAIT_MS = 15_000;

const POWER_CYCLE = { action: "press", key: "power_cycle" };

export function deviceCommands(program: Command): void {
  withNodeFlags(program.command("devices"))
    .description("list the devices")
    .option("--all", "include those of the other nodes")
    .option("--node <name>", "list those of another node")
    .option("--json", "print JSON")
    .action(list);

  const add = (action: string, description: string, fields?: Fields): Command =>
    withNodeFlags(program.command(action))
      .description(description)
      .argument("<device>", "its id, name, VID:PID[:serial] or path")
      .option("--node <name>", "the node it is plugged into (default: this one, else the one that has it)")
      .option("--json", "print the device as JSON")
      .action(function (this: Command, device: string) {
        return send(this.opts(), { action, device, ...fields?.(this.args.slice(1), this.opts()) });
      });
  const transport = new Option("--way <way>", "default: the transport in use, else the gentlest");
  const addSwitch: typeof add = (action, description, fields) =>
    add(action, description, fields)
      .addOption(transport.choices(["usb", "serial", "input"]))
      .option("--force", "go ahead although a disk is mounted on the target");

  addSwitch("share", "offer a device to ordinary clients, over RFC 2217 and raw TCP or over USB/IP");
  addSwitch("unshare", "stop sharing a device");
  addSwitch("attach", "make a device appear on another node, or move it there", (_, { to }) => ({ target: to })).option(
    "--to <node>",
    "default: this node for the device of another, else its target",
  );
  addSwitch("detach", "take a device back from the node it is attached to");
  add("set", "change a switch or a setting of a device", ([key = "", value]) => ({ values: { [key]: value } }))
    .argument("<key>", "such as baud_rate; `devices --json` lists them under values")
    .argument("<value>");
  add("rename", "give a device a name", ([name]) => ({ name })).argument("<name>", "empty for its own name");
  add("reset", "reset a USB device");
  add("power-cycle", "take the power from a USB device's port for two seconds", () => POWER_CYCLE);
  add("forget", "drop an unplugged device, with its entities");
}

async function list(flags: Flags): Promise<void> {
  const devices = await ask(flags, "devices", { all: flags.all, node: flags.node });
  if (flags.json) return sayJson(devices);
  if (!devices.length) return say('No devices. Plug one in, or try "farplug run --demo".');
  const rows = devices.map((device) => {
    const { node, id, name, ways, paths, bus_id } = device;
    return [node, id, name, ways.join(","), paths[0] ?? bus_id ?? "", describeStatus(device)];
  });
  const table = [["NODE", "ID", "NAME", "WAYS", "WHERE", "STATUS"], ...rows];
  sayTable(flags.all ? table : table.map((row) => row.slice(1)));
  const offers = flags.all ? await ask(flags, "replace.offers").catch(() => []) : [];
  for (const offer of offers) say(describeOffer(offer));
}

/** Sends a command, and prints how the device is once that has had its effect. */
async function send(flags: Flags, command: JsonObject): Promise<void> {
  const { node, way, force } = flags;
  let summary = await ask(flags, "command", { node, way, force, ...command });
  const deadline = performance.now() + OUTCOME_WAIT_MS;
  while (summary?.state === "connecting" && !summary.code && performance.now() < deadline) {
    await sleep(200);
    const { id, node_id }: DeviceSummary = summary;
    const all = await ask(flags, "devices", { node: node_id });
    summary = all.find((other) => other.id === id) ?? null;
  }
  if (flags.json) sayJson(summary);
  else if (summary?.state !== "error") say(summary ? `${summary.name}: ${describeStatus(summary)}` : "Forgotten.");
  if (summary?.state === "error") {
    throw new Problem(
      summary.code ?? "unexpected",
      `${summary.name}: ${summary.reason}`,
      "The switch stays on, and Farplug keeps trying.",
    );
  }
}

function describeStatus({ state, holder, path, reason, readings }: DeviceSummary): string {
  const urls = Object.entries(readings).flatMap(([key, url]) => (/_url(_\d+)?$/.test(key) ? [url] : []));
  const whom = holder && (state === "shared" ? `with ${holder}` : `to ${holder}`);
  return [state, whom, path && `as ${path}`, urls.length && `at ${urls.join(" and ")}`, reason && `(${reason})`]
    .filter(Boolean)
    .join(" ");
}
