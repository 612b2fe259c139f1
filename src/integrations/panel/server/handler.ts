import { readFile } from "node:fs/promises";
import type { RequestListener } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { Hono } from "hono";
import { etag } from "hono/etag";
import type { ContentfulStatusCode } from "hono/utils/http-status";
import type { FarplugNode } from "../../../devices/node.ts";
import { Problem } from "../../../util/problem.ts";
import { packageRoot } from "../installation.ts";
import { ingressAccess, tokenAccess } from "./access.ts";
import { api, type Env } from "./api.ts";
import { metricsOf } from "./metrics.ts";

const FILES = {
  "/": ["index.html", "text/html"],
  "/app.js": ["app.js", "text/javascript"],
  "/app.css": ["app.css", "text/css"],
  "/icon.svg": ["icon.svg", "image/svg+xml"],
};

/** Any other problem is a refusal: 409. */
const STATUSES: [ContentfulStatusCode, string[]][] = [
  [400, ["bad-command", "bad-value", "bad-request", "no-such-control", "invitation-length"]],
  [401, ["bad-token"]],
  [403, ["bad-host", "bad-origin", "not-ingress", "admin-only", "admin-unknown"]],
  [404, ["no-such-route", "no-such-device", "node-unknown"]],
  [413, ["request-too-large"]],
  [429, ["too-many-viewers"]],
  [500, ["unexpected"]],
  [502, ["node-unreachable", "node-silent", "node-stopped", "node-restarted", "wrong-key", "incompatible-version"]],
];

/** Without a `token`, it serves Home Assistant's ingress. */
export function panelHandler(node: FarplugNode, token?: () => string): RequestListener {
  const access = token ? tokenAccess(node, token) : ingressAccess(node.signal);
  const app = new Hono<Env>();
  app.onError((error, c) => {
    const problem = Problem.from(error);
    const [status = 409] = STATUSES.find(([, codes]) => codes.includes(problem.code)) ?? [];
    if (status === 401) c.header("www-authenticate", "Bearer");
    if (status === 500 && !c.env.incoming.destroyed) node.log.error(`Panel: ${problem.message}`);
    return c.json({ problem: problem.toJSON() }, status);
  });

  app.use((c, next) => {
    access.admit(c.env.incoming);
    return next();
  });
  app.get("/healthz", (c) => c.text("ok\n"));
  for (const [path, [name, type]] of Object.entries(FILES)) {
    app.get(path, etag(), async (c) => {
      const text = await readFile(`${packageRoot()}/dist/web/${name}`, "utf8");
      return c.body(text, 200, { "content-type": `${type}; charset=utf-8`, "cache-control": "no-cache" });
    });
  }

  app.use((c, next) => {
    access.authenticate(c.env.incoming);
    return next();
  });
  app.get("/metrics", (c) => c.body(metricsOf(node), 200, { "content-type": "text/plain; version=0.0.4" }));
  app.route("/api", api(node, access));
  app.all("*", () => {
    throw new Problem("no-such-route", "There is nothing at this path for this method.", "See docs/reference/api.md.");
  });

  const policy = [
    "default-src 'none'",
    ...["script-src", "style-src", "img-src", "connect-src"].map((kind) => `${kind} 'self'`),
    "base-uri 'none'",
    "form-action 'none'",
    "require-trusted-types-for 'script'",
    `frame-ancestors ${access.framedBy}`,
  ].join("; ");
  const listener = getRequestListener(app.fetch);
  // Set here, so that they also cover the streams, which write to the response themselves.
  return (request, response) => {
    response.setHeader("content-security-policy", policy);
    response.setHeader("x-content-type-options", "nosniff");
    response.setHeader("referrer-policy", "same-origin");
    response.setHeader("cache-control", "no-store");
    void listener(request, response);
  };
}
