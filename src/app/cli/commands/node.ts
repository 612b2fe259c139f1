// The commands that start this box's node, and look after it.
import type { Command } from "commander";
import { printable } from "../../../util/text.ts";
import { ask, type NodeFlags, withNodeFlags } from "../ask.ts";
import { say, sayJson } from "../output.ts";

export function runCommand(program: Command): void {
  withNodeFlags(program.command("run"))
    .description("run a node in the foreground")
    .option("--demo", "add an echoing serial port, for a machine with no devices")
    .action(async ({ config, dataDir, demo }: NodeFlags & { demo?: boolean }) => {
      const { runUsualNode } = await import("../../usual-node.ts");
      await runUsualNode({ file: config, dataDir, demo });
    });
}

export function checkCommand(program: Command): void {
  program
    .command("check")
    .description("check the options, and exit")
    .option("-c, --config <file>", "the options, in YAML or JSON")
    .option("--show", "print the options in force as JSON, without their secrets")
    .action(async ({ config, show }: { config?: string; show?: boolean }) => {
      const { locateOptions } = await import("../../../core/config/load.ts");
      const { withoutSecrets } = await import("../../../core/config/check.ts");
      const located = locateOptions({ file: config, warn: (message) => console.error(printable(message)) });
      await (await import("../../check-options.ts")).refuseUnusable(located);
      const { options } = located;
      if (options.ser2net_file) {
        const { checkSer2netFile } = await import("../../../compat/ser2net/check.ts");
        const { ok, lines } = checkSer2netFile(options.ser2net_file);
        for (const line of lines) console.error(printable(line));
        if (!ok) process.exit(1);
      }
      if (options.kubernetes_plugin) {
        const { checkPluginFiles } = await import("../../../integrations/kubernetes/plugin/files.ts");
        for (const line of checkPluginFiles(options)) console.error(printable(line));
      }
      if (show) sayJson(withoutSecrets(options));
      else say(`${config ?? "The options"}: no mistakes found.`);
    });
}

export function reloadCommand(program: Command): void {
  withNodeFlags(program.command("reload"))
    .description("read the options again and rescan; healthy connections stay")
    .option("--node <name>", "reload another node")
    .action(async (flags: NodeFlags & { node?: string }) => {
      await ask(flags, "reload", { node: flags.node });
      say("Reloaded.");
    });
}

export function healthCommand(program: Command): void {
  withNodeFlags(program.command("health"))
    .description("exit 0 if the node runs, and its attached devices are back or a minute has passed")
    .action(async (flags: NodeFlags) => {
      const { settled, waiting, problems = [] } = await ask(flags, "health");
      say(waiting.length ? `Running; waiting for ${waiting.join(", ")}.` : "Running.");
      for (const problem of problems) say(problem);
      process.exitCode = settled ? 0 : 1;
    });
}
