import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { readUrl } from "../../../util/net/url.ts";
import { errorCode, messageOf, Problem } from "../../../util/problem.ts";
import { within } from "../../../util/wait.ts";

const CONNECT_MS = 5000;

/** `url` has no secret in it. */
export async function dial(url: string, signal: AbortSignal): Promise<Socket> {
  let socket: Socket | undefined;
  try {
    const { host, port = 0 } = readUrl(url);
    const dialled = connect({ host, port });
    socket = dialled;
    await within(CONNECT_MS, signal, (limited) => once(dialled, "connect", { signal: limited }));
    return dialled;
  } catch (error) {
    socket?.destroy();
    throw unreachable(url, error);
  }
}

export function unreachable(
  url: string,
  error: unknown,
  cure = "Check the address under remotes, and that the server runs. Farplug keeps trying.",
): Problem {
  const isSilent = error instanceof Error && error.name === "AbortError";
  const why = isSilent ? "no answer" : (errorCode(error) ?? messageOf(error));
  return new Problem("remote-unreachable", `Cannot connect to ${url}: ${why}.`, cure);
}

export function lost(url: string): Problem {
  return new Problem("remote-lost", `The connection to ${url} ended.`, "Farplug connects again.");
}
