import { getSystemErrorName } from "node:util";
import type Koffi from "koffi";
import { errorCode } from "../../util/problem.ts";
import { STRUCT } from "./abi.ts";
import { nativeModule } from "./native.ts";

type CFunction = (...args: unknown[]) => number | bigint;

let loaded:
  | { koffi: Pick<typeof Koffi, "load" | "errno" | "address">; libc: ReturnType<typeof Koffi.load> }
  | undefined;

function load(): NonNullable<typeof loaded> {
  if (!loaded) {
    const koffi = nativeModule("koffi");
    // The process's own symbols: libc has another file name under musl than under glibc.
    loaded = { koffi, libc: koffi.load(null) };
  }
  return loaded;
}

/** Binds a C function at its first use. A result of -1 throws an error with `code` set as node:fs sets it. */
export function systemCall(prototype: string, library?: string): (...args: unknown[]) => number {
  const name = /(\w+)\(/.exec(prototype)?.[1];
  let bound: CFunction | undefined;
  return (...args) => {
    const { koffi, libc } = load();
    bound ??= (library ? koffi.load(library) : libc).func(prototype) as CFunction;
    const result = Number(bound(...args));
    if (result !== -1) return result;
    throw failure(name, koffi.errno());
  };
}

/** For a struct that points to `bytes`. The caller keeps them alive. */
export function addressOf(bytes: Buffer): bigint {
  return load().koffi.address(bytes);
}

function failure(syscall: string | undefined, errno: number): Error {
  const code = getSystemErrorName(-errno);
  return Object.assign(new Error(`${syscall} failed with ${code}`), { code, syscall });
}

const cIoctl = systemCall("int ioctl(int, unsigned long, ...)");
const cSocketpair = systemCall("int socketpair(int, int, int, _Out_ int *)");

/** A Buffer is passed by address, and the kernel may write into it; a number is passed by value. */
export function ioctl(fd: number, request: number, argument: Buffer | number = 0): number {
  return cIoctl(fd, request >>> 0, typeof argument === "number" ? "long" : "void *", argument);
}

const onThread = new Map<string, ReturnType<ReturnType<typeof Koffi.load>["func"]>>();

/** koffi refuses a call when 256 are under way, as they are when that many ports open at once. */
const MAX_SLOW_CALLS = 128;
let slowCalls = 0;
const waiting: (() => void)[] = [];

/** An ioctl off the event loop, for those that wait for a device or for the program behind it. */
export async function slowIoctl(fd: number, request: number, argument: Buffer | number = 0): Promise<void> {
  if (++slowCalls > MAX_SLOW_CALLS) await new Promise<void>((resolve) => waiting.push(resolve));
  try {
    await ioctlOnThread(fd, request, argument);
  } finally {
    slowCalls--;
    waiting.shift()?.();
  }
}

function ioctlOnThread(fd: number, request: number, argument: Buffer | number): Promise<void> {
  const { koffi, libc } = load();
  // koffi cannot call a variadic function on a thread. On Linux, a fixed third argument is passed the same way.
  const type = typeof argument === "number" ? "long" : "void *";
  const call = onThread.get(type) ?? libc.func(`int ioctl(int, unsigned long, ${type})`);
  onThread.set(type, call);
  return new Promise((resolve, reject) => {
    call.async(fd, request, argument, (error: unknown, result: number) =>
      error || result === -1 ? reject(error ?? failure("ioctl", koffi.errno())) : resolve(),
    );
  });
}

const cPoll = systemCall("int poll(void *, unsigned long, int)");
export const [POLLHUP, POLLRDHUP] = [0x10, 0x2000];

/** Which of `events` hold for `fd` at this moment. */
export function pollNow(fd: number, events: number): number {
  const at = STRUCT.pollfd;
  const entry = Buffer.alloc(at.sizeof);
  entry.writeInt32LE(fd, at.fd);
  entry.writeUInt16LE(events, at.events);
  try {
    cPoll(entry, 1, 0);
  } catch (error) {
    // Even a poll that does not wait is cut short by a signal.
    if (errorCode(error) !== "EINTR") throw error;
    return pollNow(fd, events);
  }
  return entry.readUInt16LE(at.revents) & events;
}

const AF_UNIX = 1;
const SOCK_STREAM = 1;
const SOCK_CLOEXEC = 0o2000000;

/** Two connected stream sockets. The caller closes both. */
export function socketPair(): [number, number] {
  const fds: [number, number] = [0, 0];
  cSocketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, fds);
  return fds;
}
