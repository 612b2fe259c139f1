import type { Command } from "commander";
import type { Health } from "../../agent/health.ts";
import { ask, type NodeFlags, withNodeFlags } from "../ask.ts";
import { say } from "../output.ts";

export function healthCommand(program: Command): void {
  withNodeFlags(program.command("health"))
    .description("exit 0 if the node runs, and its attached devices are back or a minute has passed")
    .action(async (flags: NodeFlags) => {
      const { settled, waiting } = (await ask(flags, "health")) as Health;
      say(waiting.length ? `Running; waiting for ${waiting.join(", ")}.` : "Running.");
      process.exitCode = settled ? 0 : 1;
    });
}
