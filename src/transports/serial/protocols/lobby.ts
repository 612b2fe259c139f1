import type { Socket } from "node:net";
import type { Port } from "../port/port.ts";

const MAX_WAIT_MS = 60_000;

/**
 * Keeps a newcomer from a port that is in use until it sends something, or the port is free. A radio's driver speaks
 * first, and an uptime check says nothing.
 */
export function waitForFirstWord(port: Port, socket: Socket, admit: () => void): void {
  const waiting = new AbortController();
  const timer = setTimeout(() => socket.destroy(), MAX_WAIT_MS).unref();
  function stopWaiting(): void {
    clearTimeout(timer);
    waiting.abort();
    socket.off("data", enter).off("close", stopWaiting);
  }
  function enter(firstWord?: Buffer): void {
    stopWaiting();
    if (firstWord) socket.pause().unshift(firstWord);
    admit();
  }
  socket
    .on("error", () => {})
    .on("data", enter)
    .on("close", stopWaiting);
  // A moment later, since the port is also empty in the middle of a takeover.
  const enterIfFree = (): void => void (port.clients().length === 0 && !waiting.signal.aborted && enter());
  port.changed.on(() => queueMicrotask(enterIfFree), waiting.signal);
}
