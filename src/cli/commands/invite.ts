import type { Command } from "commander";
import type { Invitation } from "../../link/invitations.ts";
import { ask, type NodeFlags, withNodeFlags } from "../ask.ts";
import { say, sayJson } from "../output.ts";

type Flags = NodeFlags & { minutes: string; cancel?: boolean; json?: boolean };

export function inviteCommand(program: Command): void {
  withNodeFlags(program.command("invite"))
    .description("print a one-time token with which another box joins this one")
    .option("--minutes <number>", "how long the token lasts", "10")
    .option("--cancel", "close the open invitation instead")
    .option("--json", "print JSON")
    .action(async (flags: Flags) => {
      if (flags.cancel) {
        await ask(flags, "invitation.cancel");
        return say("No invitation is open now.");
      }
      const invitation = (await ask(flags, "invite", { minutes: Number(flags.minutes) })) as Invitation;
      if (flags.json) return sayJson(invitation);
      // Only the token goes to standard output, so that `farplug join "$(ssh hall farplug invite)"` works.
      const lasts = `It works once, within ${Number(flags.minutes)} min`;
      console.error(`On the other box, run "farplug join" with this token. ${lasts}; keep it secret until then.`);
      say(invitation.token);
    });
}
