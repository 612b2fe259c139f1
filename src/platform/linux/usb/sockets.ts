import { closeSync } from "node:fs";
import { Socket } from "node:net";
import { Problem } from "../../../util/problem.ts";
import { STRUCT } from "../abi.ts";
import { socketPair, systemCall } from "../libc.ts";

const setsockopt = systemCall("int setsockopt(int, int, int, void *, int)");
const getsockopt = systemCall("int getsockopt(int, int, int, void *, void *)");
const fcntl = systemCall("int fcntl(int, int, ...)");
const F_DUPFD_CLOEXEC = 1030;
const IPPROTO_TCP = 6;
const TCP_INFO = 11;
const TCP_KEEPINTVL = 5;
const TCP_USER_TIMEOUT = 18;

/** Gives one end of a new socket pair to the kernel, through `handOver`, and returns the other. */
export async function kernelSocket<T>(handOver: (fd: number) => Promise<T>): Promise<[Socket, T]> {
  const [ours, theirs] = socketPair();
  try {
    const result = await handOver(theirs);
    return [socketOn(ours), result];
  } catch (error) {
    closeSync(ours);
    throw error;
  } finally {
    closeSync(theirs);
  }
}

export function socketOn(fd: number): Socket {
  // An error is always followed by "close", which is what callers act on.
  return new Socket({ fd, readable: true, writable: true }).on("error", () => {});
}

function descriptorOf(socket: Socket): number {
  const handle = (socket as unknown as { _handle: { fd: number } | null })._handle;
  if (!handle) throw new Problem("usbip-closed", "The USB/IP connection closed early.", "Farplug tries again.");
  return handle.fd;
}

/** Ends `socket` and leaves its connection open, on a descriptor that the caller closes. */
export function takeDescriptorOf(socket: Socket): number {
  try {
    return fcntl(descriptorOf(socket), F_DUPFD_CLOEXEC, "int", 0);
  } finally {
    // A paused socket goes on reading, which would steal the kernel's bytes; end() would send a FIN on its behalf.
    socket.destroy();
  }
}

/** Gives a TCP connection to the kernel, through `handOver`. It then outlives this process. */
export async function giveToKernel<T>(socket: Socket, handOver: (fd: number) => Promise<T>): Promise<T> {
  const fd = takeDescriptorOf(socket);
  try {
    return await handOver(fd);
  } finally {
    closeSync(fd);
  }
}

export function dropWhenSilent(socket: Socket, ms: number, probeAfterMs: number = Math.min(5000, ms / 2)): void {
  const set = (option: number, value: number): number =>
    setsockopt(descriptorOf(socket), IPPROTO_TCP, option, Int32Array.of(value), 4);
  socket.setNoDelay(true).setKeepAlive(true, Math.max(1000, probeAfterMs));
  set(TCP_KEEPINTVL, 1);
  set(TCP_USER_TIMEOUT, Math.max(2000, ms));
}

export function silenceOf(socket: Socket): number {
  const { tcpi_last_data_recv: data, tcpi_last_ack_recv: ack } = STRUCT.tcp_info;
  const info = Buffer.alloc(ack + 4);
  getsockopt(descriptorOf(socket), IPPROTO_TCP, TCP_INFO, info, Int32Array.of(info.byteLength));
  return Math.min(info.readUInt32LE(data), info.readUInt32LE(ack));
}
