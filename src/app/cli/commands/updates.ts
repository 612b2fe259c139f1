// The commands that restart and update nodes. Each waits to see how that turns out.
import { setTimeout as sleep } from "node:timers/promises";
import { type Command, Option } from "commander";
import type { UpdateRow } from "../../../integrations/updates/status.ts";
import { Problem } from "../../../util/problem.ts";
import { ask, type NodeFlags, withNodeFlags } from "../ask.ts";
import { say, sayJson } from "../output.ts";

type Flags = NodeFlags & { node?: string; all?: boolean; check?: boolean; json?: boolean };

const LOOK_MS = 500;
const RESTART_MS = 90_000;
/** Longer than a new version may hang before it is undone. */
const SILENCE_MS = 240_000;

export function updateCommands(program: Command): void {
  withNodeFlags(program.command("restart"))
    .description("restart a node, and wait until it is back")
    .option("--node <name>", "default: this one")
    .action(restart);
  withNodeFlags(program.command("update"))
    .description("bring a node to the newest version that an administering node runs")
    .option("--node <name>", "default: this one")
    .addOption(new Option("--all", "every node").conflicts("node"))
    .option("--check", "say what would be updated, and change nothing")
    .option("--json", "print JSON")
    .action(update);
}

async function restart(flags: Flags): Promise<void> {
  const { id, run } = await ask(flags, "restart", { node: flags.node });
  for (const began = performance.now(); performance.now() - began < RESTART_MS; await sleep(LOOK_MS)) {
    const now = await ask(flags, "node.run", { node: id }).catch(() => undefined);
    if (now && now.run !== run) return say("Restarted.");
  }
  throw notBack("The node");
}

async function update(flags: Flags): Promise<void> {
  const node = flags.all ? undefined : (flags.node ?? (await ask(flags, "node.run")).id);
  const begun = await ask(flags, "updates", { node, install: !flags.check });
  const finish = async (row: UpdateRow): Promise<UpdateRow> => {
    if (!flags.json) say(`${row.name}: ${describe(row)}`);
    if (flags.check || row.status?.percent === undefined) return row;
    const ended = await outcomeOf(flags, row);
    if (!flags.json) say(`${ended.name}: ${describe(ended)}`);
    return ended;
  };
  const rows = await Promise.all(begun.map(finish));
  if (flags.json) sayJson(rows);
  const isBehind = ({ status }: UpdateRow): boolean => !status || status.installed !== status.latest;
  if (!flags.check && rows.some(isBehind)) process.exitCode = 1;
}

/** The node that is asked may be restarting too, so a question that fails is asked again. */
async function outcomeOf(flags: Flags, { id, name }: UpdateRow): Promise<UpdateRow> {
  for (let heard = performance.now(); performance.now() - heard < SILENCE_MS; await sleep(LOOK_MS)) {
    const [row] = await ask(flags, "updates", { node: id }).catch(() => []);
    if (!row?.status) continue;
    const { percent, failure } = row.status;
    if (percent === undefined) return failure ? { ...row, status: undefined, problem: failure } : row;
    heard = performance.now();
  }
  return { id, name, problem: notBack("It").toJSON() };
}

function describe({ status, problem }: UpdateRow): string {
  const explain = (reason: unknown): string => `${Problem.from(reason).text} [${Problem.from(reason).code}]`;
  if (!status) return explain(problem);
  const { installed, latest, percent, instead, failure } = status;
  if (percent !== undefined) return `updating from ${installed} to ${latest}.`;
  const verdict = installed === latest ? "is the newest that any node offers" : `can be updated to ${latest}`;
  const note = instead ?? failure;
  return `${installed} ${verdict}.${note ? ` ${explain(note)}` : ""}`;
}

function notBack(who: string): Problem {
  return new Problem("node-not-back", `${who} has not come back.`, 'See "journalctl -u farplug" on its box.');
}
