// The Supervisor's two proxies, as its api/ingress.py and api/proxy.py have them, in front of the stand-in for its API.
import { once } from "node:events";
import { createServer, request } from "node:http";
import type { AddressInfo } from "node:net";
import { onTestFinished } from "vitest";
import { WebSocketServer } from "ws";
import { freePort } from "../support/node.ts";
import { type MqttService, startSupervisor } from "../support/supervisor.ts";

const ADDRESS = "127.0.0.2";
export const PREFIX = "/api/hassio_ingress/Zm9v-YmFy_42";

/** As Core's `config/auth/list` gives them. */
const USERS = [
  { id: "owner", is_owner: true, is_active: true, group_ids: [] },
  { id: "admin", is_owner: false, is_active: true, group_ids: ["system-admin"] },
  { id: "retired", is_owner: false, is_active: false, group_ids: ["system-admin"] },
  { id: "guest", is_owner: false, is_active: true, group_ids: ["system-users"] },
];

export async function startProxy(mqtt?: MqttService) {
  const ingressPort = await freePort();
  const supervisor = await startSupervisor({ mqtt, self: { ingress_port: ingressPort, ip_address: "127.0.0.1" } });
  const server = createServer((incoming, outgoing) => {
    const { method, url = "", headers } = incoming;
    const user = proxy.user && { "x-remote-user-id": proxy.user };
    const [target, more] = url.startsWith(`${PREFIX}/`)
      ? [`http://127.0.0.1:${ingressPort}${url.slice(PREFIX.length)}`, { "x-ingress-path": PREFIX, ...user }]
      : [supervisor.url + url, {}];
    const onward = request(target, { method, headers: { ...headers, ...more }, localAddress: ADDRESS, agent: false });
    onward.on("response", (answer) => answer.pipe(outgoing.writeHead(answer.statusCode ?? 502, answer.headers)));
    outgoing.on("close", () => onward.destroy());
    incoming.pipe(onward).on("error", () => outgoing.destroy());
  });
  new WebSocketServer({ server, path: "/core/websocket" }).on("connection", (socket) => {
    const send = (message: object) => socket.send(JSON.stringify(message));
    send({ type: "auth_required" });
    socket
      .on("error", () => {})
      .on("message", (data) => {
        const { id, type, access_token } = JSON.parse(String(data));
        if (type === "auth")
          send({ type: proxy.coreApi && access_token === supervisor.token ? "auth_ok" : "auth_invalid" });
        if (type === "config/auth/list") send({ id, type: "result", success: true, result: USERS });
        if (type === "config_entries/get") send({ id, type: "result", success: true, result: proxy.mqttEntries });
      });
  });
  await once(server.listen(0, ADDRESS), "listening");
  onTestFinished(async () => {
    server.close().closeAllConnections();
    await supervisor.close();
  });

  const origin = `http://${ADDRESS}:${(server.address() as AddressInfo).port}`;
  const proxy = {
    /** Whose session the requests belong to. */
    user: "admin" as string | undefined,
    /** Whether the add-on may use Core's API. */
    coreApi: true,
    /** Core's entries for the MQTT integration. */
    mqttEntries: [] as object[],
    ingressPort,
    url: `${origin}${PREFIX}/`,
    env: { SUPERVISOR_API: origin, SUPERVISOR_TOKEN: supervisor.token },
  };
  return proxy;
}
