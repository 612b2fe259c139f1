import type { LineSettings, Modem, Signals } from "../../../platform/line-settings.ts";
import { sameJson } from "../../../util/json.ts";
import type { Uart } from "./chips/chip.ts";
import { readTargetMessage, type TargetMessage } from "./frames.ts";

type Adapter = { isRead(): boolean; close(): void };
type Settings = Pick<TargetMessage, "coding" | "flowControl">;

export type SavedPort = Pick<FarPort, "modem" | "signals" | "open"> & {
  settings: Settings;
  breaking: boolean;
  faults?: boolean;
};

/** What a driver has asked of its chip. Tells the owner what is new, and only what a program stands behind. */
export class FarPort implements Uart {
  modem: Modem = { cts: false, dsr: false, ri: false, dcd: false };
  signals: Signals = { dtr: false, rts: false };
  open = false;
  readonly #adapter: Adapter;
  readonly #tell: (change: TargetMessage) => void;
  #state: Settings = {};
  #breaking = false;
  #faults: boolean | undefined;

  constructor(adapter: Adapter, tell: (change: TargetMessage) => void) {
    this.#adapter = adapter;
    this.#tell = tell;
  }

  get isRead(): boolean {
    return this.#adapter.isRead();
  }

  setOpen(open: boolean): void {
    this.open = open;
    this.#tell(open ? { open, ...this.#state } : { open });
  }

  close(): void {
    this.#adapter.close();
  }

  configure(coding: Parameters<Uart["configure"]>[0]): void {
    this.#set({ coding: { ...this.#state.coding, ...readTargetMessage({ coding }).coding } });
  }

  setFlowControl(flowControl: LineSettings["flowControl"]): void {
    this.#set({ flowControl });
  }

  setSignals({ dtr = this.signals.dtr, rts = this.signals.rts }: Partial<Signals>): void {
    const signals = { ...(dtr !== this.signals.dtr && { dtr }), ...(rts !== this.signals.rts && { rts }) };
    this.signals = { dtr, rts };
    if (Object.keys(signals).length > 0) this.#tell({ signals });
  }

  setBreak(breaking: boolean): void {
    if (breaking !== this.#breaking) this.#tell({ breaking });
    this.#breaking = breaking;
  }

  wantFaults(faults: boolean): void {
    if (faults !== this.#faults) this.#tell({ faults });
    this.#faults = faults;
  }

  save(): SavedPort {
    const { modem, signals, open } = this;
    return { modem, signals, open, settings: this.#state, breaking: this.#breaking, faults: this.#faults };
  }

  restore(saved: SavedPort): void {
    ({ modem: this.modem, signals: this.signals, open: this.open } = saved);
    ({ settings: this.#state, breaking: this.#breaking, faults: this.#faults } = saved);
  }

  #set(change: TargetMessage): void {
    const before = this.#state;
    this.#state = { ...before, ...change };
    // A driver sets 9600 baud when it finds the device, which no program has asked for.
    if (this.open && !sameJson(before, this.#state)) this.#tell(change);
  }
}
