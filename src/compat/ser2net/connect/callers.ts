import type { ClientRules } from "../../../transports/serial/port/client.ts";
import type { Port } from "../../../transports/serial/port/port.ts";
import { sameJson } from "../../../util/json.ts";
import type { Log } from "../../../util/log.ts";
import type { UdpListener } from "../accept/udp.ts";
import type { Connection } from "../file/plan.ts";
import { keepCallingBack } from "./back.ts";

type Served = { connection: Connection; port: Port };

/** Keeps each connection that is being served calling back, as the file has it now. */
export class CallBacks {
  readonly #log: Log;
  readonly #rulesOf: (connection: Connection) => ClientRules;
  readonly #running = new Map<string, Served & { stop: AbortController }>();
  readonly #udp = new Map<string, UdpListener>();

  constructor(log: Log, rulesOf: (connection: Connection) => ClientRules) {
    this.#log = log;
    this.#rulesOf = rulesOf;
  }

  useUdp(name: string, listener: UdpListener): void {
    this.#udp.set(name, listener);
  }

  follow(served: Served[]): void {
    const wanted = served.filter(({ connection }) => connection.callBacks.length > 0);
    for (const [name, running] of this.#running) {
      const stays = wanted.some(
        ({ connection, port }) => port === running.port && sameJson(connection, running.connection),
      );
      if (!stays && this.#running.delete(name)) running.stop.abort();
    }
    for (const { connection, port } of wanted.filter(({ connection }) => !this.#running.has(connection.name))) {
      const [{ name }, stop] = [connection, new AbortController()];
      this.#running.set(name, { connection, port, stop });
      const caller = {
        connection,
        port,
        rules: this.#rulesOf(connection),
        log: this.#log.about(name),
        udp: () => this.#udp.get(name),
      };
      for (const address of connection.callBacks) void keepCallingBack(caller, address, stop.signal);
    }
  }
}
