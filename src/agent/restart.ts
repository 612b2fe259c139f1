import { randomUUID } from "node:crypto";
import type { FarplugNode } from "../devices/node.ts";
import { ownUnit, restartOwnUnit } from "../platform/linux/systemd/own-unit.ts";
import { Problem } from "../util/problem.ts";

declare module "../core/rpc/map.ts" {
  interface Results {
    restart: Run;
    "node.run": Run;
  }
}

/** `run` is new at each start, so it shows when a node is back. */
type Run = { id: string; run: string };

/** Lets the answer get out first. */
const FAREWELL_MS = 100;

/** Restarts this node, or the one that a request names: as a new process under systemd, and elsewhere within this one. */
export function serveRestart(node: FarplugNode): void {
  const { id, link, methods, log } = node;
  const here: Run = { id, run: randomUUID() };
  const idOf = (name: string | undefined): string => (name === undefined ? id : link.peers.resolve(name).id);

  async function restart(): Promise<Run> {
    // With a mistake in its options, a box that nobody can reach would not come back.
    await node.reload();
    log.info("Restarting, as asked.");
    if (ownUnit()) setTimeout(() => void throughSystemd(), FAREWELL_MS);
    else await node.startOver();
    return here;
  }

  async function throughSystemd(): Promise<void> {
    // A service that does not run as root may not ask that of systemd.
    if (!(await restartOwnUnit())) await node.startOver().catch((error) => log.warning(Problem.from(error).text));
  }

  methods.handle("restart", ({ node: name }, { signal }) =>
    idOf(name) === id ? restart() : link.request(idOf(name), "restart", {}, signal),
  );
  methods.handle("node.run", ({ node: name }, { signal }) =>
    idOf(name) === id ? here : link.request(idOf(name), "node.run", {}, signal),
  );
}
