import { Command } from "commander";
import { VERSION } from "../../util/version.ts";
import { brokerCommand } from "./commands/broker.ts";
import { deviceCommands } from "./commands/devices.ts";
import { doctorCommand } from "./commands/doctor.ts";
import { inputCommand } from "./commands/input.ts";
import { jsfwCommand } from "./commands/jsfw.ts";
import { kubeserialCommand } from "./commands/kubeserial.ts";
import { meshCommands } from "./commands/mesh.ts";
import { checkCommand, healthCommand, reloadCommand, runCommand } from "./commands/node.ts";
import { panelCommand } from "./commands/panel.ts";
import { rudyCommand } from "./commands/rudy.ts";
import { isCalledSer2net, ser2netCommand } from "./commands/ser2net.ts";
import { serialCommands } from "./commands/serial.ts";
import { serviceCommand } from "./commands/service.ts";
import { updateCommands } from "./commands/updates.ts";
import { upkeepCommands } from "./commands/upkeep.ts";

const COMMANDS = [
  runCommand,
  checkCommand,
  deviceCommands,
  reloadCommand,
  updateCommands,
  meshCommands,
  upkeepCommands,
  serialCommands,
  brokerCommand,
  panelCommand,
  doctorCommand,
  healthCommand,
  serviceCommand,
  inputCommand,
  ser2netCommand,
  rudyCommand,
  jsfwCommand,
  kubeserialCommand,
];

export function buildProgram(): Command {
  const program = new Command("farplug")
    .description("Plug a device in there, use it here.")
    .version(VERSION)
    .enablePositionalOptions()
    .showHelpAfterError('Run it with "--help" to see how it is used.');
  for (const addCommand of COMMANDS) addCommand(program);
  return program;
}

export async function runProgram(argv: string[]): Promise<void> {
  await buildProgram().parseAsync(isCalledSer2net() ? argv.toSpliced(2, 0, "ser2net") : argv);
}
