import type { Context } from "hono";
import { bodyLimit } from "hono/body-limit";
import { isObject, type JsonObject } from "../../../util/json.ts";
import { Problem } from "../../../util/problem.ts";

export const limited = bodyLimit({
  maxSize: 64 * 1024,
  onError: () => Promise.reject(new Problem("request-too-large", "The request exceeds 64 KiB.", "Send less.")),
});

/** A form on another site cannot send this content type, and a script there must ask first. */
export async function readBody(c: Context): Promise<JsonObject> {
  const malformed = (message: string): Problem =>
    new Problem("bad-request", message, "Send a JSON object, with Content-Type: application/json.");
  if (!/^application\/json\b/i.test(c.req.header("content-type") ?? "")) throw malformed("The body is not JSON.");
  let body: unknown;
  try {
    body = await c.req.json();
    // Nesting that is too deep to pass on must fail here.
    JSON.stringify(body);
  } catch {
    throw malformed("The body is not valid JSON.");
  }
  if (!isObject(body)) throw malformed("The body is not a JSON object.");
  return body as JsonObject;
}
