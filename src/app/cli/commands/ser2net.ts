import { basename } from "node:path";
import type { Command } from "commander";
import type { Flags } from "../../../compat/ser2net/flags.ts";
import { VERSION } from "../../../util/version.ts";
import { sayJson } from "../output.ts";

type AllFlags = Flags & { P?: string; l?: boolean; check?: boolean; config?: string; dataDir?: string };

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/** Whose manual is followed. Tools such as labgrid choose their flags by it. */
const MANUAL_VERSION = "4.6.0";

/** It was started by a link with that name. */
export function isCalledSer2net(): boolean {
  return basename(process.argv[1] ?? "") === "ser2net";
}

export function ser2netCommand(program: Command): void {
  program
    .command("ser2net")
    .description("run a ser2net file, in the foreground")
    .version(
      isCalledSer2net() ? `ser2net version ${MANUAL_VERSION}` : `farplug ser2net version ${VERSION}`,
      "-v",
      "print the version",
    )
    .option("-c <file>", "the file, in either YAML form or the legacy one; - is standard input")
    .option("--check", "print what the file asks for as JSON, and exit")
    .option("-Y <yaml>", "more YAML, in which # starts a new line", collect)
    .option("-C <folder or line>", "the folder of ser2net.yaml and the TLS keys, or a legacy line", collect)
    .option("-p <accepter>", "the admin port")
    .option("-P <file>", "write the process id here")
    .option("-s <signature>", "the default RFC 2217 signature")
    .option("-u", "take no UUCP locks")
    .option("-l", "log more")
    .option("-n", "no effect: it never detaches")
    .option("-d", "no effect: it always logs to standard output")
    .option("-b", "no effect: Cisco baud rates are recognised anyway")
    .option("-t <threads>", "no effect")
    .option("-a <folder>", "the folder of the users who may log in")
    .option("-A <folder>", "likewise, for the admin port")
    .option("--config <file>", "Farplug's own options, such as mqtt_url")
    .option("--data-dir <folder>", "where it keeps its ids and control socket")
    .action(async (flags: AllFlags) => {
      const input = (await import("../../../compat/ser2net/flags.ts")).inputOf(flags);
      if (flags.check) {
        const { summarise } = await import("../../../compat/ser2net/check.ts");
        const { readPlan } = await import("../../../compat/ser2net/file/read.ts");
        const summary = summarise(readPlan(input));
        sayJson(summary);
        for (const error of summary.errors) console.error(`farplug: ${error}`);
        process.exitCode = summary.errors.length > 0 ? 1 : 0;
        return;
      }
      const { runStandIn } = await import("../../../compat/ser2net/stand-in.ts");
      await runStandIn({ input, optionsFile: flags.config, dataDir: flags.dataDir, pidFile: flags.P, debug: flags.l });
    });
}
