import type { Socket } from "node:net";
import type { Accept } from "../../../transports/serial/protocols/protocol.ts";
import { Problem } from "../../../util/problem.ts";
import { runGensio } from "../gensio.ts";
import { withAddressOf } from "./layers.ts";

/** gensio listens until `signal` aborts. It prints each client's address, and then connects to us, in the same order. */
export async function listenOnSctp(
  gensio: string,
  accept: Accept,
  listening: (port: number) => void,
  signal: AbortSignal,
): Promise<void> {
  const addresses: Partial<Socket>[] = [];
  const streams: Socket[] = [];
  function pair(): void {
    while (addresses.length > 0 && streams.length > 0)
      accept(withAddressOf(streams.shift() as Socket, addresses.shift() ?? {}));
  }
  function said(line: string): void {
    const [, isRemote, remoteAddress, port] = /^(Remote )?Address 0\(0\): ipv[46],([^,]+),(\d+)/.exec(line) ?? [];
    if (port && !isRemote) listening(Number(port));
    if (isRemote) addresses.push({ remoteAddress, remotePort: Number(port) });
    pair();
  }
  const args = (): string[] => ["--server", "--printacc", "--printremaddr", "--accepter", gensio];
  await runGensio({ args, said, opened: (stream) => streams.push(stream) && pair() }, signal).catch(
    ({ code, message }) => {
      throw Problem.from({
        code,
        message,
        cure: 'Check that the port is free, and load SCTP with "sudo modprobe sctp".',
      });
    },
  );
}
