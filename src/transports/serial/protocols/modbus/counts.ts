type Faults = { timeOuts: number; crcErrors: number };

/** What a bus has done since it was switched on, as its sensors show it. */
export class Counts {
  requests = 0;
  readonly #units = new Map<number, Faults>();

  fault(unit: number, kind: keyof Faults): void {
    const faults = this.#units.get(unit) ?? { timeOuts: 0, crcErrors: 0 };
    faults[kind]++;
    this.#units.set(unit, faults);
  }

  readings(): Record<string, number | string> {
    const units = [...this.#units].sort(([a], [b]) => a - b);
    const total = (kind: keyof Faults): number => units.reduce((sum, [, faults]) => sum + faults[kind], 0);
    const each = units.map(
      ([unit, { timeOuts, crcErrors }]) => `unit ${unit}: ${timeOuts} time-out(s), ${crcErrors} CRC error(s)`,
    );
    return {
      modbus_requests: this.requests,
      modbus_timeouts: total("timeOuts"),
      modbus_crc_errors: total("crcErrors"),
      modbus_faults: each.join("; ") || "no faults",
    };
  }
}
