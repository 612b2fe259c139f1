// TIOCMIWAIT blocks until a modem line changes, maybe for months, so it gets a thread of its own and none of libuv's four.
import { closeSync, openSync } from "node:fs";
import { createRequire } from "node:module";
import { constants } from "node:os";
import type { Worker } from "node:worker_threads";
import { IOCTL } from "../abi.ts";
import { systemCall } from "../libc.ts";
import { koffiPath } from "../native.ts";
import { TIOCM_INPUTS } from "./termios.ts";

/** Each costs some megabytes. Further ports are polled. */
const MAX_THREADS = 8;
/** Between two wakes, so that a line that chatters cannot flood the event loop. */
const REST_MS = 5;
const O_CLOEXEC = 0o2000000;

const THREAD = `
const { parentPort, workerData: { koffi, fd, request, lines, id, restMs } } = require("node:worker_threads");
const libc = require(koffi).load(null);
const ioctl = libc.func("int ioctl(int, unsigned long, long)");
Atomics.store(id, 0, BigInt(libc.func("unsigned long pthread_self()")()));
const never = new Int32Array(new SharedArrayBuffer(4));
do {
  parentPort.postMessage(0);
  Atomics.wait(never, 0, 0, restMs);
} while (ioctl(fd, request, lines) === 0);
`;

const dup3 = systemCall("int dup3(int, int, int)");
const interrupt = systemCall("int pthread_kill(unsigned long, int)");
const running = new Set<() => unknown>();
let prepared = false;

export interface ModemWaitEvents {
  /** The wait is about to begin, or a line has changed. */
  woke(): void;
  /** The driver has no such request, or its device is gone. */
  failed(): void;
}

/** Returns how to stop, which resolves once the tty is let go of; or undefined if no thread can be had. */
export function waitForModem(tty: number, events: ModemWaitEvents): (() => Promise<void>) | undefined {
  if (running.size >= MAX_THREADS) return undefined;
  prepare();
  const [fd, id] = [openSync("/dev/null", "r"), new BigUint64Array(new SharedArrayBuffer(8))];
  let thread: Worker;
  try {
    dup3(tty, fd, O_CLOEXEC);
    const workerData = { koffi: koffiPath(), fd, id, restMs: REST_MS };
    const wait = { request: IOCTL.TIOCMIWAIT, lines: TIOCM_INPUTS };
    // Loaded only now, as it takes half a megabyte.
    const threads: { Worker: typeof Worker } = createRequire(import.meta.url)("node:worker_threads");
    thread = new threads.Worker(THREAD, { eval: true, execArgv: [], workerData: { ...workerData, ...wait } });
  } catch (error) {
    closeSync(fd);
    throw error;
  }
  let stopped = false;
  const ended = new Promise<void>((resolve) => {
    thread.on("error", () => {}).on("message", () => stopped || events.woke());
    thread.once("exit", () => {
      running.delete(stop);
      closeSync(fd);
      if (!stopped) events.failed();
      resolve();
    });
  });

  // The signal restarts the call. Its descriptor is no tty by then, so it fails, whether or not it had begun.
  async function stop(): Promise<void> {
    if (stopped || !running.has(stop)) return;
    stopped = true;
    const harmless = openSync("/dev/null", "r");
    dup3(harmless, fd, O_CLOEXEC);
    closeSync(harmless);
    const started = Atomics.load(id, 0);
    if (!started) return;
    interrupt(started, constants.signals.SIGURG);
    thread.ref();
    await ended;
  }

  thread.unref();
  running.add(stop);
  return stop;
}

function prepare(): void {
  if (prepared) return;
  prepared = true;
  // Without a handler, the kernel would drop the signal unsent.
  process.on("SIGURG", () => {});
  // Node waits for its threads before it ends.
  process.on("exit", () => {
    for (const stop of running) void stop();
  });
}
