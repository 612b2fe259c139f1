import { dropUnclaimed, stopKeeping } from "../platform/linux/systemd/descriptor-store.ts";
import { isHandingOver } from "../platform/linux/systemd/own-unit.ts";
import { Log } from "../util/log.ts";
import { Problem } from "../util/problem.ts";
import { type AgentPlan, startAgent } from "./agent.ts";
import { serveRestart } from "./restart.ts";

/** The Supervisor kills an add-on that takes 10 s. */
const STOP_LIMIT_MS = 8000;
/** What an earlier run has kept for this one is taken at once, if it is still wanted. */
const UNCLAIMED_MS = 30_000;

/** Runs a node in the foreground: SIGHUP reloads it, and SIGTERM or SIGINT ends the process with status 0. */
export async function runNode(plan: AgentPlan, log: Log = Log.to(writeLine)): Promise<never> {
  const stackOf = (error: unknown): string => (error instanceof Error && error.stack) || String(error);
  // A log reader that went away is no reason to drop the devices.
  process.stdout.on("error", () => {});
  process.on("unhandledRejection", (error) => log.error(`Unexpected failure: ${stackOf(error)}`));
  process.on("uncaughtException", (error) => {
    log.error(`Crashed: ${stackOf(error)}`);
    process.exit(1);
  });

  const asked = new Promise<void>((resolve) => {
    for (const signal of ["SIGTERM", "SIGINT"]) process.on(signal, () => resolve());
  }).then(() => {
    log.info("Stopping.");
    if (!isHandingOver()) stopKeeping();
    setTimeout(() => {
      log.warning("Stopped before all was cleaned up; the next start finishes it.");
      process.exit(0);
    }, STOP_LIMIT_MS);
  });
  const integrations = [serveRestart, () => dropUnclaimed(UNCLAIMED_MS), ...plan.integrations];
  const starting = startAgent({ ...plan, integrations }, log);
  process.on("SIGHUP", () => {
    starting.then(({ node }) => node.reload()).catch((error) => log.debug(`Reload: ${Problem.from(error).text}`));
  });
  // Signal handlers alone do not keep a process alive.
  setInterval(() => {}, 2 ** 30);

  const agent = await starting;
  await asked;
  await agent.stop();
  process.exit(0);
}

function writeLine(line: string): void {
  process.stdout.write(`${line}\n`);
}
