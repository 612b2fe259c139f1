// The commands that look after a node from afar, and let nodes and devices outlive their hardware.
import { setTimeout as sleep } from "node:timers/promises";
import { type Command, InvalidArgumentError } from "commander";
import type { Offer } from "../../../integrations/upkeep/known-devices.ts";
import type { ShutOut } from "../../../mesh/link.ts";
import { Problem } from "../../../util/problem.ts";
import { shellWord } from "../../../util/shell.ts";
import { ask, type NodeFlags, withNodeFlags } from "../ask.ts";
import { say, sayJson } from "../output.ts";

type LogFlags = NodeFlags & { node?: string; lines?: number; follow?: boolean };

const FOLLOW_MS = 1000;
const RETURN_MS = 60_000;
/** Longer than a node waits before it starts over. */
const LOOK_MS = 300;

/** Call after `meshCommands`, whose `nodes` it adds to. */
export function upkeepCommands(program: Command): void {
  withNodeFlags(program.command("logs"))
    .description("print the latest lines of a node's log")
    .option("--node <name>", "those of another node")
    .option("-n, --lines <number>", "only so many", readCount)
    .option("-f, --follow", "go on printing new ones")
    .action(printLogs);

  withNodeFlags(program.command("replace"))
    .description("give a device the entities, settings and path of one that is gone; alone, list the likely pairs")
    .argument("[old-device]", "its id, name or VID:PID[:serial], with @node where needed")
    .argument("[new-device]", "likewise, or its path")
    .option("--json", "print JSON")
    .action(replaceDevice);

  withNodeFlags(program.command("backup"))
    .description("save this node's settings and keys, and its copies of the other nodes' settings")
    .argument("<file>", "where to, or - for standard output")
    .action(async (file: string, flags: NodeFlags) => {
      const { writeBackup } = await import("../backup-file.ts");
      await writeBackup(file, await ask(flags, "backup"));
      if (file !== "-") say(`Saved ${file}. It has this node's keys, so keep it as you would a password.`);
    });

  withNodeFlags(program.command("restore"))
    .description("make the running node the one in a backup")
    .argument("<file>", 'what "farplug backup" wrote, or - for standard input')
    .action(async (file: string, flags: NodeFlags) => {
      const { readBackup } = await import("../backup-file.ts");
      const restored = await ask(flags, "restore", { packed: await readBackup(file) });
      await tellOnReturn(flags, restored, `Restored ${restored.label}.`);
    });

  nodeCommands(program.commands.find((command) => command.name() === "nodes") as Command);
}

function nodeCommands(nodes: Command): void {
  withNodeFlags(nodes.command("replace"))
    .description("make a box that has joined into a dead node, with that node's entities, settings and paths")
    .argument("<old>", "the dead node's name or id")
    .argument("<new>", "the new box's name or id")
    .option("--force", "go ahead although the new box has devices in use")
    .action(async (old: string, fresh: string, _flags: NodeFlags, command: Command) => {
      const flags = command.optsWithGlobals();
      const replaced = await ask(flags, "nodes.replace", { old, fresh, force: flags.force });
      await tellOnReturn(flags, replaced, `The new box is ${replaced.label} now.`);
    });

  withNodeFlags(nodes.command("rename"))
    .description("give a node another name; its entities stay")
    .argument("<node>", "its name or id")
    .argument("<name>", "empty for the name in its options")
    .action(async (node: string, name: string, _flags: NodeFlags, command: Command) => {
      const { label } = await ask(command.optsWithGlobals(), "node.rename", { node, name });
      say(`It is called ${label} now.`);
    });

  withNodeFlags(nodes.command("options"))
    .description("print the options that a node has from a rename, a backup or a replaced box, as JSON")
    .argument("[node]", "default: this one")
    .option("--drop <option...>", "let the box's own value count again")
    .action(async (node: string | undefined, _flags: NodeFlags, command: Command) => {
      const flags = command.optsWithGlobals();
      sayJson(await ask(flags, "node.overrides", { node, drop: flags.drop }));
    });
}

function readCount(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError("Give a whole number above 0.");
  return Number(text);
}

async function printLogs(flags: LogFlags): Promise<void> {
  let page = await ask(flags, "logs", { node: flags.node, lines: flags.lines });
  for (;;) {
    for (const line of page.lines) say(line);
    if (!flags.follow) return;
    await sleep(FOLLOW_MS);
    // By its id, and through any outage: it may be renamed, or restart.
    page = await ask(flags, "logs", { node: page.node_id, after: page.cursor }).catch(() => ({ ...page, lines: [] }));
  }
}

async function replaceDevice(
  old: string | undefined,
  fresh: string | undefined,
  flags: NodeFlags & { json?: boolean },
) {
  if (old === undefined) {
    const offers = await ask(flags, "replace.offers");
    if (flags.json) return sayJson(offers);
    for (const offer of offers) say(describeOffer(offer));
    if (!offers.length) say('No pair is obvious. Name one: "farplug replace OLD-DEVICE NEW-DEVICE".');
    return;
  }
  if (fresh === undefined) throw new Problem("bad-command", "The new device is missing.", "Name it after the old one.");
  const replaced = await ask(flags, "replace", { old, fresh });
  if (flags.json) return sayJson(replaced);
  say(`The new device on ${replaced.node} is ${replaced.name} now.`);
  for (const warning of replaced.warnings) say(warning);
}

export function describeOffer({ reason, old, fresh }: Offer): string {
  const news =
    reason === "moved"
      ? `${old.name} has moved from ${old.node} to ${fresh.node}.`
      : `${old.name} is unplugged, and ${fresh.node} has a new device of its kind.`;
  const words = [old, fresh].map(({ id, node }) => shellWord(`${id}@${node}`));
  return `${news} To keep its entities and path: farplug replace ${words.join(" ")}`;
}

/** The box starts over under the id; a script's next command must find it running. */
async function tellOnReturn(flags: NodeFlags, { id, label, warnings }: ShutOut, done: string): Promise<void> {
  const deadline = performance.now() + RETURN_MS;
  let isBack = false;
  while (!isBack && performance.now() < deadline) {
    await sleep(LOOK_MS);
    isBack = await ask(flags, "logs", { node: id, lines: 1 }).then(Boolean, () => false);
  }
  if (isBack) say(done);
  for (const warning of warnings) say(warning);
  if (isBack) return;
  throw new Problem("node-unreachable", `The box has the settings of ${label}, but is not back yet.`, "See its log.");
}
