import { randomBytes } from "node:crypto";
import type { FarplugNode } from "../../devices/node.ts";
import type { JsonObject } from "../../util/json.ts";
import { hostAndPort, lanAddresses } from "../../util/net/addresses.ts";
import { Problem } from "../../util/problem.ts";
import type { Check } from "../doctor/check.ts";
import { serveFeed } from "./feed.ts";
import { keepHistory } from "./history.ts";
import { type Place, serveHttp } from "./listener.ts";
import type { InvitationLines } from "./shapes.ts";

declare module "../../core/rpc/map.ts" {
  interface Results {
    "doctor.checks": Check[];
    "doctor.diagnostics": JsonObject;
    "invite.line": InvitationLines;
    "panel.address": PanelAddress;
  }
}

type PanelAddress = { url: string; token: string; loopback: boolean; port: number };

/** Serves the panel on `panel_port` and, in the add-on, through ingress. Neither can fail the node's start. */
export async function startPanel(node: FarplugNode): Promise<void> {
  const historyOf = keepHistory(node.devices, node.signal);
  serveFeed(node, historyOf);
  const doctor = () => import("../doctor/examine.ts");
  const { link, methods } = node;
  methods.handle("doctor.ping", () => {});
  methods.handle("doctor.checks", async ({ node: other }, { signal }) =>
    other ? link.request(link.peers.resolve(other).id, "doctor.checks", {}, signal) : (await doctor()).examine(node),
  );
  methods.handle("doctor.diagnostics", async ({ node: other }, { signal }) =>
    other
      ? link.request(link.peers.resolve(other).id, "doctor.diagnostics", {}, signal)
      : (await doctor()).diagnose(node, historyOf),
  );
  methods.handle("invite.line", async (terms) => (await import("./invite/invitation.ts")).invite(node, terms));

  const stored = node.store.section("panel");
  node.log.hide(stored.get().token);
  function token(): string {
    const known = node.options().panel_token ?? stored.get().token;
    if (known) return known;
    const fresh = randomBytes(16).toString("hex");
    node.log.hide(fresh);
    stored.keep({ token: fresh });
    return fresh;
  }

  function place(): Place | undefined {
    const { panel_address: host = "127.0.0.1", panel_port: port } = node.options();
    return port ? { host, port } : undefined;
  }

  // The HTTP framework is loaded by the first request, so a panel that nobody opens costs next to nothing.
  const server = () => import("./server/handler.ts");
  if (node.addon) {
    const { ingressPlace } = await import("./ingress.ts");
    void serveHttp(node, {
      option: "ingress_port",
      place: () => ingressPlace(node.signal),
      handler: async () => (await server()).panelHandler(node),
    });
  }
  const listener = await serveHttp(node, {
    option: "panel_port",
    place,
    handler: async () => (await server()).panelHandler(node, token),
    opened: (at) => node.log.info(`The panel is at ${urlOf(at)}; "farplug panel" prints that with its token.`),
  });

  methods.handle("panel.address", async (): Promise<PanelAddress> => {
    const at = place();
    if (!at) {
      const cure = node.addon
        ? "Open Farplug in Home Assistant's sidebar."
        : "Set panel_port (usually 8099), and reload.";
      throw new Problem("panel-off", "This node has no panel port.", cure);
    }
    if (listener.problem) throw listener.problem;
    const secret = token();
    await node.store.flush();
    const url = `${urlOf(at)}#token=${encodeURIComponent(secret)}`;
    return { url, token: secret, loopback: /^(127\.|::1$)/.test(at.host), port: at.port };
  });
}

function urlOf({ host, port }: Place): string {
  return `http://${hostAndPort(lanAddresses(host)[0], port)}/`;
}
