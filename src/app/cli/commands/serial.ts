import type { Command } from "commander";
import { ask, type NodeFlags, withNodeFlags } from "../ask.ts";
import { say, sayJson, sayTable } from "../output.ts";

type Flags = NodeFlags & { node?: string; json?: boolean };

const onAnyNode = (command: Command): Command => withNodeFlags(command).option("--node <name>", "on another node");

export function serialCommands(program: Command): void {
  onAnyNode(program.command("esphome"))
    .description("print what Home Assistant's ESPHome integration asks for: the host, the port and the key")
    .option("--key", "print only the key, for scripts")
    .option("--json", "print JSON")
    .action(async (flags: Flags & { key?: boolean }) => {
      const login = await ask(flags, "esphome.login", { node: flags.node });
      if (flags.json) return sayJson(login);
      if (flags.key) return say(login.key);
      sayTable(Object.entries({ Host: login.host, Port: String(login.port), "Encryption key": login.key }));
    });

  const remotes = onAnyNode(program.command("remotes"))
    .description("list the servers whose devices count as this node's")
    .option("--nearby", "list instead those that announce themselves by mDNS")
    .option("--json", "print JSON")
    .action(async (flags: Flags & { nearby?: boolean }) => {
      const rows = await ask(flags, flags.nearby ? "remotes.nearby" : "remotes.list", { node: flags.node });
      if (flags.json) sayJson(rows);
      else if (rows.length > 0) sayTable(rows.map(({ url, name = "" }) => [url, name]));
      else say("There are none.");
    });

  onAnyNode(remotes.command("add"))
    .description("add a serial server, such as an ESPHome device or a network coordinator")
    .argument("<url>", "as under remotes in the options")
    .option("--name <name>", "what it is called in Home Assistant")
    .action(async (url: string, _flags: Flags, command: Command) => {
      const flags = command.optsWithGlobals();
      await ask(flags, "remotes.add", { node: flags.node, url, name: flags.name });
      say('Added. "farplug devices" lists its ports.');
    });

  onAnyNode(remotes.command("remove"))
    .description("remove a server that was added, with its entities")
    .argument("<remote>", "its address or name")
    .action(async (remote: string, _flags: Flags, command: Command) => {
      const flags = command.optsWithGlobals();
      await ask(flags, "remotes.remove", { node: flags.node, remote });
      say("Removed.");
    });
}
