import { once } from "node:events";
import type { Server } from "node:net";
import { errorCode, messageOf, Problem } from "../base/problem.ts";

/** Starts `server`, or throws a Problem that names `option`, the setting that chooses the port. */
export async function listen(server: Server, port: number, host: string | undefined, option: string): Promise<void> {
  try {
    await once(server.listen({ port, host }), "listening");
  } catch (error) {
    if (errorCode(error) === "EADDRINUSE") {
      const cure = `Stop the program that has it, or choose another with ${option}.`;
      throw new Problem("port-in-use", `TCP port ${port} is already in use.`, cure);
    }
    if (errorCode(error) === "EADDRNOTAVAIL") {
      const cure = "Farplug waits for the network; if the address is wrong, correct it in the options.";
      throw new Problem("address-missing", `This machine does not have the address ${host}.`, cure);
    }
    const cure = `Choose another port with ${option}; those below 1024 need root.`;
    throw new Problem("listen-failed", `Cannot listen on TCP port ${port}: ${messageOf(error)}.`, cure);
  }
  // A failed accept (out of descriptors, say) concerns one client, and must not end the process.
  server.on("error", () => {});
}
