// chardelay and sendon: the device's bytes are gathered, so that a message leaves in one packet.
import type { Gatherer } from "../../transports/serial/port/client.ts";

/** `idleMs` after the last byte, `longestMs` after the first, or at `sendOn`, whichever comes first. */
export type Gathering = { idleMs: number; longestMs: number; sendOn: Buffer };

const MAX_BYTES = 8 * 1024;

export function gatherer({ idleMs, longestMs, sendOn }: Gathering, send: (data: Buffer) => void): Gatherer {
  let gathered: Buffer = Buffer.alloc(0);
  let [timer, firstAt] = [undefined as NodeJS.Timeout | undefined, 0];

  function sendFirst(count: number): void {
    const piece = gathered.subarray(0, count);
    gathered = gathered.subarray(count);
    firstAt = performance.now();
    if (piece.length > 0) send(piece);
  }

  function flush(): void {
    clearTimeout(timer);
    sendFirst(gathered.length);
  }

  function add(data: Buffer): void {
    if (gathered.length === 0) firstAt = performance.now();
    gathered = Buffer.concat([gathered, data]);
    const end = (): number => (sendOn.length > 0 ? gathered.indexOf(sendOn) : -1);
    for (let at = end(); at >= 0; at = end()) sendFirst(at + sendOn.length);
    const left = Math.min(idleMs, firstAt + longestMs - performance.now());
    clearTimeout(timer);
    if (left <= 0 || gathered.length >= MAX_BYTES) flush();
    else if (gathered.length > 0) timer = setTimeout(flush, Math.ceil(left));
  }

  return { add, flush };
}
