import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { HOST_ADDRESS, SCRATCH } from "./network.ts";
import { waitFor } from "./wait.ts";

export const BROKER_URL = `mqtt://${HOST_ADDRESS}:1883`;

/** A real Mosquitto on the lab's bridge. It stores nothing, so every start is an empty one. */
export class Broker {
  readonly url = BROKER_URL;
  log = "";
  #child: ChildProcess | undefined;

  async start(): Promise<void> {
    const settings = join(SCRATCH, "mosquitto.conf");
    writeFileSync(settings, `listener 1883 ${HOST_ADDRESS}\nallow_anonymous true\nuser root\n`);
    const before = this.log.length;
    this.#child = spawn("mosquitto", ["-c", settings], { stdio: ["ignore", "ignore", "pipe"] });
    this.#child.stderr?.on("data", (text) => {
      this.log += text;
    });
    await waitFor("Mosquitto to start", () => /version \S+ running/.test(this.log.slice(before)));
  }

  async stop(): Promise<void> {
    if (this.#child?.kill("SIGKILL")) await once(this.#child, "exit");
  }

  async restart(): Promise<void> {
    await this.stop();
    await this.start();
  }
}
