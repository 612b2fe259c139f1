// The commands that say which nodes belong together.
import type { Command } from "commander";
import type { Role } from "../../../mesh/link.ts";
import type { Joined } from "../../../mesh/membership/join.ts";
import type { NodeRow } from "../../../mesh/methods.ts";
import { Problem } from "../../../util/problem.ts";
import { ask, type NodeFlags, optionsFor, withNodeFlags } from "../ask.ts";
import { say, sayJson, sayTable } from "../output.ts";

type InviteFlags = NodeFlags & {
  minutes: string;
  line?: boolean;
  devicesOnly?: boolean;
  cancel?: boolean;
  json?: boolean;
};

const BROKER_NOTES: Record<Joined["broker"], string> = {
  inviter: "This node uses its MQTT broker from now on.",
  option: "This node keeps the MQTT broker that its mqtt_url option names.",
  unchanged: "It had no MQTT broker to hand on: set mqtt_url here, or join again once it has one.",
};

export function meshCommands(program: Command): void {
  withNodeFlags(program.command("invite"))
    .description("print a one-time token with which another box joins this one")
    .option("--minutes <number>", "how long the token lasts", "10")
    .option("--devices-only", "let the box only offer its own devices and take what is sent to it")
    .option("--line", "print the line that installs Farplug on a new box, and joins it")
    .option("--cancel", "close the open invitation instead")
    .option("--json", "print JSON")
    .action(async (flags: InviteFlags) => {
      if (flags.cancel) {
        await ask(flags, "invitation.cancel");
        return say("No invitation is open now.");
      }
      if (flags.line) return printLine(flags);
      const invitation = await ask(flags, "invite", termsOf(flags));
      if (flags.json) return sayJson(invitation);
      // Only the token goes to standard output, so that `farplug join "$(ssh hall farplug invite)"` works.
      const lasts = `It works once, within ${Number(flags.minutes)} min`;
      console.error(`On the other box, run "farplug join" with this token. ${lasts}; keep it secret until then.`);
      say(invitation.token);
    });

  withNodeFlags(program.command("join"))
    .description("join the node that gave the token, whether or not this one is running")
    .argument("<token...>", 'what "farplug invite" printed there')
    .action(async (pieces: string[], flags: NodeFlags) => {
      const token = pieces.join("");
      try {
        tell(await ask(flags, "join", { token }));
      } catch (error) {
        if (Problem.from(error).code !== "not-running") throw error;
        await joinWhileStopped(token, flags);
      }
    });

  const nodes = withNodeFlags(program.command("nodes"))
    .description("list the nodes, and the state of the link to each")
    .option("--json", "print JSON")
    .action(async (flags: NodeFlags & { json?: boolean }) => {
      const rows = await ask(flags, "nodes");
      if (flags.json) return sayJson(rows);
      const cells = rows.map((row) => [
        row.label,
        row.id,
        row.version,
        row.addresses[0] ?? "",
        describeLink(row) + (row.role === "devices" ? " (devices only)" : ""),
      ]);
      sayTable([["NAME", "ID", "VERSION", "ADDRESS", "LINK"], ...cells]);
      for (const { problem } of rows) if (problem) say(`${problem.message} ${problem.cure} [${problem.code}]`);
    });
  withNodeFlags(nodes.command("forget"))
    .description("make every node forget a dead one, with its entities and virtual ports")
    .argument("<name>", "its name or id")
    .action(async (name: string, _flags: NodeFlags, command: Command) => {
      const { label } = await ask(command.optsWithGlobals(), "nodes.forget", { name });
      say(`Forgot ${label}. It is known again if it comes back; "farplug key rotate" locks it out.`);
    });
  withNodeFlags(nodes.command("remove"))
    .description("shut a node out for good, whether it runs or not, with its entities and virtual ports")
    .argument("<name>", "its name or id")
    .action(async (name: string, _flags: NodeFlags, command: Command) => {
      const { label, warnings } = await ask(command.optsWithGlobals(), "nodes.remove", { name });
      say(`Removed ${label}. Nodes that are off learn of it when they return.`);
      for (const warning of warnings) say(warning);
    });
  withNodeFlags(nodes.command("renew"))
    .description("give a new identity to the box that runs on a copy of a node's data folder")
    .argument("[name]", "the node that was copied; default: this one")
    .action(async (name: string | undefined, _flags: NodeFlags, command: Command) => {
      await ask(command.optsWithGlobals(), "nodes.renew", { name });
      say("The copy starts again as a node of its own. If the original is devices only, invite the copy now.");
    });

  const key = program.command("key").description("manage the key that the nodes share");
  withNodeFlags(key.command("rotate"))
    .description("give this node and every live one a new mesh key; nodes that are off are locked out")
    .action(async (flags: NodeFlags) => {
      const { reached, missed } = await ask(flags, "key.rotate");
      say(`The new key is in use on ${["this node", ...reached].join(", ")}.`);
      if (missed.length === 0) return;
      say(`Locked out: ${missed.join(", ")}. To let one back in, run "farplug invite" here and "farplug join" there.`);
    });
}

function termsOf({ minutes, devicesOnly }: InviteFlags): { minutes: number; role: Role } {
  return { minutes: Number(minutes), role: devicesOnly ? "devices" : "admin" };
}

async function printLine(flags: InviteFlags): Promise<void> {
  const { minutes } = termsOf(flags);
  const invitation = await ask(flags, "invite.line", termsOf(flags));
  if (flags.json) return sayJson(invitation);
  const [first, ...others] = invitation.lines;
  console.error(`Paste this line on the new box. It works once, within ${minutes} min; keep it secret until then.`);
  if (others.length) {
    const addresses = others.map(({ address }) => address).join(" or ");
    console.error(`If that box cannot reach ${first?.address}, write ${addresses} in its place.`);
  }
  say(first?.line ?? "");
}

function tell({ node, broker, role }: Joined): void {
  say(`Joined ${node}${role === "devices" ? ", as devices only" : ""}. ${BROKER_NOTES[broker]}`);
}

async function joinWhileStopped(token: string, flags: NodeFlags): Promise<void> {
  const [{ join }, { openStore }, { nodeIdOf }] = await Promise.all([
    import("../../../mesh/membership/join.ts"),
    import("../../../core/state/file.ts"),
    import("../../../agent/agent.ts"),
  ]);
  const options = await optionsFor(flags);
  const { store, damage, close } = await openStore(options.data_dir);
  try {
    if (damage) say(damage.text);
    const id = nodeIdOf(store);
    // A folder that cannot be written to must show before the token is spent.
    await store.flush();
    const joined = await join(token, { id, options, store }, new AbortController().signal);
    await store.flush();
    tell(joined);
    say(`That is saved in ${options.data_dir}. Start the node with "farplug run", as the same user.`);
  } finally {
    await close();
  }
}

function describeLink({ link, online, roundTripMs }: NodeRow): string {
  if (link === "self") return "this node";
  if (link === "up") return roundTripMs === undefined ? "up" : `up, ${roundTripMs.toFixed(1)} ms`;
  return online ? "down, though it is on the broker" : "down";
}
