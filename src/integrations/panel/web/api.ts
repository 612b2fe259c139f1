import { printable } from "../../../util/text.ts";
import type { PanelDevice, StreamFailure } from "../shapes.ts";
import { t } from "./language.ts";
import { Problem } from "./problem.ts";
import { recall } from "./storage.ts";

/** Two missed heartbeats. */
const SILENCE_MS = 25_000;

export function pathOf({ node_id, id }: Pick<PanelDevice, "node_id" | "id">): string {
  return `nodes/${encodeURIComponent(node_id)}/devices/${encodeURIComponent(id)}`;
}

/** Rejects with a Problem. */
export async function request<T>(path: string, method = "GET", body?: object, signal?: AbortSignal): Promise<T> {
  const response = await send(path, {
    method,
    body: body instanceof Blob ? body : body && JSON.stringify(body),
    signal,
  });
  return parse(await response.text());
}

/** The answer byte for byte, to be saved rather than shown. */
export async function requestFile(path: string): Promise<Blob> {
  const response = await send(path, {});
  return response.blob().catch(() => Promise.reject(unreachable()));
}

/** Rejects with a Problem if the node cannot be asked. */
export async function acceptsToken(token: string): Promise<boolean> {
  try {
    await send("nodes", {}, token);
    return true;
  } catch (error) {
    if (Problem.from(error).code === "bad-token") return false;
    throw error;
  }
}

/** Passes on a stream's events until it ends. EventSource would do, but it cannot send a token. */
export async function follow<T>(path: string, take: (item: T) => void, signal: AbortSignal): Promise<void> {
  const stop = new AbortController();
  signal.addEventListener("abort", () => stop.abort(), { signal: stop.signal });
  let silence = setTimeout(() => stop.abort(), SILENCE_MS);
  try {
    const { body } = await send(path, { signal: stop.signal });
    const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
    for (let rest = ""; reader; ) {
      const { value, done } = await reader.read().catch(() => Promise.reject(unreachable()));
      if (done) return;
      clearTimeout(silence);
      silence = setTimeout(() => stop.abort(), SILENCE_MS);
      const events = (rest + value).split("\n\n");
      rest = events.pop() ?? "";
      for (const event of events.filter((text) => text.startsWith("data: "))) {
        const item = parse<StreamFailure | { type: "other" }>(event.slice("data: ".length));
        if (item.type === "problem") throw Problem.from(item.problem);
        take(item as T);
      }
    }
  } finally {
    clearTimeout(silence);
    stop.abort();
  }
}

async function send(path: string, init: RequestInit, token = recall("token")): Promise<Response> {
  const headers = new Headers(init.body ? { "content-type": "application/json" } : {});
  // A header holds bytes, so the token goes as its UTF-8.
  if (token) headers.set("authorization", `Bearer ${String.fromCharCode(...new TextEncoder().encode(token))}`);
  const response = await fetch(`api/${path}`, { ...init, headers }).catch(() => undefined);
  if (response?.ok) return response;
  const answer = await response
    ?.text()
    .then((text) => parse<Partial<StreamFailure>>(text))
    .catch(() => undefined);
  throw answer?.problem ? Problem.from(answer.problem) : unreachable();
}

/** Names come from devices. Preact keeps markup as text; this does the same for control and direction characters. */
function parse<T>(text: string): T {
  return JSON.parse(text, (_key, value) => (typeof value === "string" ? printable(value) : value));
}

function unreachable(): Problem {
  return new Problem(
    "panel-unreachable",
    t("The node does not answer."),
    t("Check that it is running, and try again."),
  );
}
