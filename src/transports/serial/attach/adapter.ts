import type { Duplex } from "node:stream";
import type { LineFault, Modem } from "../../../platform/line-settings.ts";
import type { AdapterChip } from "../../../platform/serial.ts";
import { ByteQueue } from "../../../util/byte-queue.ts";
import { borrowReads, copyOf, writeDirectly } from "../../../util/net/direct.ts";
import {
  decodeUrbHeader,
  encodeUrb,
  type Setup,
  type Submit,
  URB_HEADER_SIZE,
  URB_STATUS,
} from "../../usb/usbip/urb.ts";
import type { Identity } from "../identity.ts";
import type { Bridge } from "./bridge.ts";
import { acm } from "./chips/acm.ts";
import { ch34x } from "./chips/ch34x.ts";
import type { Chip, Uart } from "./chips/chip.ts";
import { cp210x } from "./chips/cp210x.ts";
import { ftdi } from "./chips/ftdi.ts";
import { bulkPacketSize, DATA_ENDPOINT, type Described, describe, NOTICE_ENDPOINT } from "./descriptors.ts";
import { FarPort, type SavedPort } from "./far-port.ts";
import { FaultMarks } from "./fault-marks.ts";

const CHIPS: Record<AdapterChip, (uart: Uart, identity: Identity) => Chip> = { acm, cp210x, ftdi, ch34x };

const [GET_STATUS, GET_DESCRIPTOR, GET_CONFIGURATION, GET_INTERFACE] = [0, 6, 8, 10];
const FULL = 64 * 1024;
/** Far above any driver's own: only a program that drives the device through usbfs could get near. */
const MAX_TRANSFER = 1024 * 1024;
const NOTHING = Buffer.alloc(0);

/** As many reads as any of the drivers has under way. */
const READS_IN_FLIGHT = 16;

/** All that another process needs to carry on answering the kernel. Bytes are in base64. */
export type SavedAdapter = {
  superSpeed: boolean;
  port: SavedPort;
  registers: string;
  pending: Submit[];
  answeredReads: number[];
  unread: string;
  unparsed: string;
};

/** A USB serial adapter with any of the chips, which answers the URBs that the kernel sends on `socket`. */
export class VirtualAdapter {
  readonly #socket: Duplex;
  readonly #bridge: Bridge;
  readonly #port: FarPort;
  readonly #chip: Chip;
  readonly #described: Described;
  /** Transfers that have not been answered, oldest first. */
  readonly #pending = new Map<number, Submit>();
  readonly #reads = new Set<Submit>();
  /** The latest reads that were answered, which the kernel may cancel before it has seen that. */
  readonly #answeredReads: number[] = [];
  readonly #unread = new ByteQueue();
  readonly #faults = new FaultMarks();
  #notice: Submit | undefined;
  #rest: Buffer = NOTHING;
  #replies: Buffer[] | undefined;
  #paused = false;
  /** The kernel's requests pile up unparsed. */
  #frozen = false;
  /** How the driver was last told of the modem lines. */
  #told: Buffer | undefined;

  constructor(socket: Duplex, identity: Identity, superSpeed: boolean, bridge: Bridge) {
    this.#socket = socket;
    this.#bridge = bridge;
    const adapter = { isRead: () => this.#reads.size > 0, close: () => this.#setOpen(false) };
    this.#port = new FarPort(adapter, (change) => bridge.changed(change));
    this.#chip = CHIPS[identity.chip](this.#port, identity);
    this.#described = { identity, layout: this.#chip.layout, superSpeed };
    borrowReads(
      socket.on("error", () => {}),
      (bytes) => this.#receive(copyOf(bytes)),
    );
  }

  push(data: Buffer, fault?: LineFault): boolean {
    if (!this.#port.open) return true;
    this.#unread.append(data);
    this.#faults.add(data.length, fault);
    this.#together(() => this.#feed());
    this.#paused = this.#unread.length >= FULL;
    return !this.#paused;
  }

  setModem(modem: Modem): void {
    this.#port.modem = modem;
    this.#feed();
  }

  freeze(): void {
    this.#frozen = true;
  }

  thaw(): void {
    if (!this.#frozen) return;
    this.#frozen = false;
    this.#receive(NOTHING);
  }

  /** For a frozen adapter, whose socket must then be closed before it is read again. */
  async save(): Promise<SavedAdapter> {
    // Half an answer would make the kernel drop the device.
    while (this.#socket.writable && this.#socket.writableLength > 0) {
      await new Promise((resolve) => this.#socket.write(NOTHING, resolve));
    }
    return {
      superSpeed: this.#described.superSpeed,
      port: this.#port.save(),
      registers: this.#chip.registers.toString("base64"),
      pending: [...this.#pending.values()],
      answeredReads: this.#answeredReads,
      // The queue is a ring, so its bytes are in two pieces at most.
      unread: Buffer.concat([this.#unread.shift(), this.#unread.shift()]).toString("base64"),
      unparsed: this.#rest.toString("base64"),
    };
  }

  /** Carries on, frozen, from where another adapter was saved. */
  restore(saved: SavedAdapter): void {
    this.freeze();
    this.#port.restore(saved.port);
    this.#chip.registers.write(saved.registers, "base64");
    this.#answeredReads.push(...saved.answeredReads);
    this.#rest = Buffer.from(saved.unparsed, "base64");
    for (const urb of saved.pending) this.#submit(urb, NOTHING);
    this.push(Buffer.from(saved.unread, "base64"));
  }

  #receive(chunk: Buffer): void {
    this.#rest = this.#rest.length > 0 ? Buffer.concat([this.#rest, chunk]) : chunk;
    if (this.#frozen) return;
    this.#together(() => this.#parse());
    if (!this.#paused || this.#unread.length > FULL / 2) return;
    this.#paused = false;
    this.#bridge.room();
  }

  #parse(): void {
    while (this.#rest.length >= URB_HEADER_SIZE) {
      const header = decodeUrbHeader(this.#rest);
      const length = header?.type === "submit" && header.direction === "out" ? header.length : 0;
      if (!header || length > MAX_TRANSFER) return void this.#socket.destroy();
      if (this.#rest.length < URB_HEADER_SIZE + length) break;
      const data = this.#rest.subarray(URB_HEADER_SIZE, URB_HEADER_SIZE + length);
      this.#rest = this.#rest.subarray(URB_HEADER_SIZE + length);
      if (header.type === "submit") this.#submit(header, data);
      else if (header.type === "unlink") this.#unlink(header.sequence, header.victim);
    }
    this.#feed();
  }

  /** The kernel gets all that `work` replies in one write. */
  #together(work: () => void): void {
    const replies: Buffer[] = [];
    this.#replies = replies;
    try {
      work();
    } finally {
      this.#replies = undefined;
      if (replies[0]) this.#reply(replies.length === 1 ? replies[0] : Buffer.concat(replies));
    }
  }

  #reply(bytes: Buffer): void {
    if (this.#replies) this.#replies.push(bytes);
    else if (this.#socket.writable) writeDirectly(this.#socket, bytes);
  }

  #submit(urb: Submit, data: Buffer): void {
    this.#pending.set(urb.sequence, urb);
    if (urb.endpoint === 0) {
      this.#answer(urb, this.#control(urb.setup, data)?.subarray(0, urb.length));
    } else if (urb.endpoint === NOTICE_ENDPOINT && this.#chip.notice) {
      this.#notice = urb;
    } else if (urb.endpoint !== DATA_ENDPOINT) {
      this.#answer(urb, undefined);
    } else if (urb.direction === "in") {
      this.#reads.add(urb);
    } else {
      // The data goes on at once, in order with line changes. Only the answer waits, which holds the program back.
      const answer = (): void => this.#answer(urb, NOTHING);
      if (this.#bridge.data(data, answer)) answer();
    }
    if (urb.direction === "in" && urb.endpoint === this.#chip.openedBy) this.#setOpen(true);
  }

  #unlink(sequence: number, victim: number): void {
    const urb = this.#pending.get(victim);
    this.#pending.delete(victim);
    this.#reply(encodeUrb({ type: "unlinked", sequence, status: urb ? URB_STATUS.unlinked : URB_STATUS.ok }));
    if (urb) this.#reads.delete(urb);
    if (urb === this.#notice) this.#notice = undefined;
    if (urb?.direction === "in" || this.#answeredReads.includes(victim)) this.#setOpen(false);
  }

  #setOpen(open: boolean): void {
    if (open === this.#port.open) return;
    this.#told = undefined;
    this.#unread.clear();
    this.#faults.clear();
    this.#port.setOpen(open);
  }

  /** Undefined stalls the request. */
  #control(setup: Setup, data: Buffer): Buffer | undefined {
    const { requestType, request, value } = setup;
    if (requestType & 0x60) return this.#chip.request(setup, data);
    if (request === GET_DESCRIPTOR) return describe(this.#described, value >> 8, value & 0xff);
    if (request === GET_STATUS) return Buffer.of(requestType === 0x80 ? 1 : 0, 0);
    if (request === GET_CONFIGURATION || request === GET_INTERFACE) return Buffer.of(+(request === GET_CONFIGURATION));
    return requestType & 0x80 ? undefined : NOTHING;
  }

  #feed(): void {
    const { packets } = this.#chip;
    for (const read of this.#reads) {
      // Only where a packet ends would a driver look for the next one's status.
      const room = packets?.room(Math.min(read.length, bulkPacketSize(this.#described.superSpeed))) ?? read.length;
      const modemIsNews = packets?.haveModem && this.#isNews(packets.wrap(NOTHING));
      if (this.#unread.length === 0 && !modemIsNews) break;
      const next = this.#unread.view(0, room);
      const { length, fault } = next.length > 0 ? this.#faults.take(next.length) : { length: 0, fault: undefined };
      const data = next.subarray(0, length);
      this.#reads.delete(read);
      if (this.#answeredReads.push(read.sequence) > READS_IN_FLIGHT) this.#answeredReads.shift();
      this.#answer(read, (packets?.wrap(data, fault) ?? data).subarray(0, read.length));
      this.#unread.drop(length);
    }
    const notice = this.#notice && this.#chip.notice?.();
    if (!this.#notice || !notice || !this.#isNews(notice)) return;
    this.#answer(this.#notice, notice.subarray(0, this.#notice.length));
    this.#notice = undefined;
  }

  /** Whether the driver has yet to hear `status`, which the caller then tells it. */
  #isNews(status: Buffer): boolean {
    const known = this.#told?.equals(status);
    this.#told = status;
    return !known;
  }

  /** An answer to a transfer that was cancelled would make the kernel drop the device. */
  #answer({ sequence, direction, length }: Submit, data: Buffer | undefined): void {
    if (!this.#pending.delete(sequence)) return;
    const status = data ? URB_STATUS.ok : URB_STATUS.stalled;
    const done = data && direction === "out" ? length : (data?.length ?? 0);
    const header = { type: "submitted", sequence, status, length: done } as const;
    this.#reply(encodeUrb(header, direction === "in" ? data : undefined));
  }
}
