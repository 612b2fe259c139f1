import { closeSync, readSync, writeSync } from "node:fs";
import { DirectDuplex } from "../../../util/net/direct.ts";
import { errorCode } from "../../../util/problem.ts";
import { FdWatcher } from "../fd-watcher.ts";
import { POLLHUP, pollNow } from "../libc.ts";

const scratch = Buffer.allocUnsafe(4096);

/** A pty's master as a stream, which owns the descriptor. `tty.ReadStream` would block on writes. */
export class MasterStream extends DirectDuplex {
  readonly #fd: number;
  readonly #watcher: FdWatcher;
  #wanted = false;
  #unwritten: { data: Buffer; done: (error?: Error) => void } | undefined;

  constructor(fd: number) {
    super();
    this.#fd = fd;
    this.#watcher = new FdWatcher(fd, {
      readable: () => this.#pull(),
      writable: () => this.#flush(),
      failed: (error) => this.destroy(error),
    });
  }

  /** Reading rests while nobody has the other end open. This takes it up again. */
  wake(): void {
    this.#watcher.wantRead(this.#wanted);
  }

  override _read(): void {
    this.#wanted = true;
    this.wake();
  }

  override writeNow(data: Buffer): number {
    const isHeard = !pollNow(this.#fd, POLLHUP);
    return isHeard ? this.#attempt(() => writeSync(this.#fd, data)) : data.length;
  }

  override _write(data: Buffer, _encoding: string, done: (error?: Error) => void): void {
    this.#unwritten = { data, done };
    this.#flush();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#watcher.close();
    closeSync(this.#fd);
    done(error);
  }

  #pull(): void {
    const count = this.#attempt(() => readSync(this.#fd, scratch));
    if (count === 0) return;
    this.#wanted = false;
    if (this.hand(scratch.subarray(0, count))) this.#wanted = true;
    this.wake();
  }

  #flush(): void {
    const unwritten = this.#unwritten;
    if (!unwritten) return;
    unwritten.data = unwritten.data.subarray(this.writeNow(unwritten.data));
    this.#watcher.wantWrite(unwritten.data.length > 0);
    if (unwritten.data.length > 0) return;
    this.#unwritten = undefined;
    unwritten.done();
  }

  #attempt(transfer: () => number): number {
    try {
      return transfer();
    } catch (error) {
      if (errorCode(error) === "EIO") this.#watcher.wantRead(false);
      else if (errorCode(error) !== "EAGAIN") this.destroy(error as Error);
      return 0;
    }
  }
}
