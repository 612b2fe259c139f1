import type { NodeContext } from "../../../core/context.ts";
import type { Section } from "../../../core/state/store.ts";
import type { DeviceId } from "../../../devices/device.ts";
import type { PortChoice } from "./listeners.ts";

const LAST_PORT = 32767;

/** Chooses the TCP ports that no option fixes. Each is chosen once and then kept, so that clients need no change. */
export class TcpPorts {
  readonly #node: NodeContext;
  readonly #chosen: Section<"serial_tcp_ports">;
  readonly #trying = new Map<string, number>();

  constructor(node: NodeContext) {
    this.#node = node;
    this.#chosen = node.store.section("serial_tcp_ports");
  }

  choice(device: DeviceId, name: string, first: number): PortChoice {
    const key = `${device}/${name}`;
    return {
      port: () => {
        const kept = this.#chosen.get()[key];
        return this.#trying.get(key) ?? (kept && !this.#fixed().includes(kept) ? kept : this.#tryFrom(first, key));
      },
      movesOn: (problem) => {
        const port = this.#trying.get(key);
        this.#trying.delete(key);
        if (port && !problem) this.#chosen.keep({ ...this.#chosen.get(), [key]: port });
        if (port && problem?.code === "port-in-use" && port < LAST_PORT) this.#tryFrom(port + 1, key);
        return this.#trying.has(key);
      },
    };
  }

  forget(device: DeviceId): void {
    const others = Object.entries(this.#chosen.get()).filter(([key]) => !key.startsWith(`${device}/`));
    this.#chosen.keep(Object.fromEntries(others));
  }

  #fixed(): (number | undefined)[] {
    const { serial_ports, esphome_port } = this.#node.options();
    const listed = serial_ports.flatMap((one) => [one.port, one.raw_port, one.modbus_port, one.modbus_rtu_port]);
    return [...listed, esphome_port];
  }

  #tryFrom(first: number, key: string): number {
    const taken = new Set([...this.#fixed(), ...Object.values(this.#chosen.get()), ...this.#trying.values()]);
    let port = first;
    while (taken.has(port)) port++;
    this.#trying.set(key, port);
    return port;
  }
}
