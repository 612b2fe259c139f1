import { once } from "node:events";
import { rmSync } from "node:fs";
import { createServer } from "node:net";
import type { Accept } from "../../../transports/serial/protocols/protocol.ts";
import { errorCode, messageOf, Problem } from "../../../util/problem.ts";
import type { OwnedFile } from "../file/plan.ts";
import { setOwnership } from "../ownership.ts";

const MAX_CONNECTIONS = 256;

/** Listens until `signal` aborts. Who may connect is up to the file's owner and mode. */
export async function listenOnUnix(
  file: OwnedFile & { path: string },
  accept: Accept,
  signal: AbortSignal,
): Promise<void> {
  let isGuarded = false;
  const server = createServer((socket) => (isGuarded ? accept(socket) : socket.destroy()));
  server.maxConnections = MAX_CONNECTIONS;
  try {
    if (file.replace) rmSync(file.path, { force: true });
    await once(server.listen({ path: file.path, signal }), "listening", { signal });
    await setOwnership(file.path, file);
  } catch (error) {
    const cure =
      errorCode(error) === "EADDRINUSE" ? "Remove that file, or write unix(delsock)." : "Correct its accepter.";
    throw new Problem("listen-failed", `Cannot listen at ${file.path}: ${messageOf(error)}.`, cure);
  }
  server.on("error", () => {});
  isGuarded = true;
}
