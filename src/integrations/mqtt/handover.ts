// How a node's way to the broker reaches the others over the link: as a login, or for a devices-only box as a relay.
import type { FarplugNode } from "../../devices/node.ts";
import type { BrokerLogin, NodeId } from "../../mesh/link.ts";
import { readLogin } from "../../mesh/membership/join.ts";
import { sameJson } from "../../util/json.ts";
import { coalesced } from "../../util/mutex.ts";
import { Problem } from "../../util/problem.ts";
import { aborted, scoped } from "../../util/wait.ts";
import { RELAY_STREAM } from "./broker-choice.ts";
import type { Connection } from "./connection.ts";
import { dial } from "./dial.ts";
import { endpointOf, urlOf } from "./login.ts";

declare module "../../core/rpc/map.ts" {
  interface Results {
    "mqtt.handover": BrokerLogin | null;
  }
}

export function handOverBroker(node: FarplugNode, connection: Connection): void {
  const { link, methods, signal } = node;
  const stored = node.store.section("mesh");
  const linked = (): NodeId[] =>
    link.peers.list().flatMap(({ id }) => (link.membership.hasIdentity(id) && link.state(id).state === "up" ? id : []));

  // Only a login that works is handed on.
  methods.handle("mqtt.handover", (_, { from }) => {
    const address = link.localAddress(from);
    return (connection.session && address && connection.loginFor(address)) || null;
  });
  link.serve(
    RELAY_STREAM,
    async ({ from: box, accept }) => {
      const { relaySession } = await import("./relay.ts");
      const { session, choice } = connection;
      if (!session || !choice || link.peers.self().role !== "admin") {
        const message = `${link.peers.self().label} is not connected to a broker.`;
        throw new Problem("broker-relay", message, "Run the doctor there. Devices keep working.");
      }
      const prefixes = ["homeassistant", node.options().discovery_prefix];
      const { login } = choice;
      const broker = await dial(login.url, node.options());
      const stream = accept();
      relaySession(stream, broker, { box, login, prefixes, name: () => soleName(box) });
      // When this node moves to another broker, so does the box.
      await scoped(session.signal, (relaying, ended) => {
        stream.once("close", () => ended());
        return aborted(relaying);
      });
      stream.destroy();
    },
    "member",
  );

  function soleName(box: NodeId): string | undefined {
    const wanted = link.peers.get(box)?.name;
    const others = [link.peers.self(), ...link.peers.list()].filter(({ id }) => id !== box);
    return others.some(({ id, name }) => id === wanted || name === wanted) ? undefined : wanted;
  }

  /** The node that invited this one may send it anywhere. Another may only tell it a new login, while that one is known. */
  async function ask(id: NodeId): Promise<void> {
    const offered = readLogin(await link.request(id, "mqtt.handover", {}).catch(() => null));
    const { broker, brokerFrom } = stored.get();
    if (!offered) return;
    const login = { ...offered, url: broker && isSameBroker(broker.url, offered.url, id) ? broker.url : offered.url };
    const orphaned = !link.peers.get(brokerFrom ?? "");
    const rescues = connection.problem && (orphaned || login.url === broker?.url);
    if (sameJson(login, broker) || !(id === brokerFrom || rescues)) return;
    node.log.hide(login.password);
    stored.keep({ ...stored.get(), broker: login, brokerFrom: orphaned ? id : brokerFrom });
    node.log.info(`${link.peers.get(id)?.label} has handed on a new login for the broker at ${login.url}.`);
    connection.reconsider.emit();
  }

  /** A broker on that node itself goes by whichever of its addresses the link uses. The one that is stored has worked. */
  function isSameBroker(mine: string, theirs: string, id: NodeId): boolean {
    const [old, fresh] = [endpointOf(mine), endpointOf(theirs)];
    const addresses = link.peers.get(id)?.addresses ?? [];
    const bothThere = addresses.includes(old.host) && addresses.includes(fresh.host);
    return urlOf(bothThere ? { ...fresh, host: old.host } : fresh) === urlOf(old);
  }

  const askAll = coalesced(async () => {
    const { broker, brokerFrom } = stored.get();
    if (link.peers.self().role !== "admin" || !(broker || brokerFrom)) return;
    const admins = linked().filter((id) => link.peers.get(id)?.role === "admin");
    for (const id of admins) if (id === brokerFrom || connection.problem) await ask(id).catch(() => {});
  });

  methods.handle("mqtt.connected", () => {
    connection.nudge.emit();
    void askAll();
  });
  connection.opened.on(() => {
    if (link.peers.self().role !== "admin") return;
    for (const id of linked()) link.request(id, "mqtt.connected", {}).catch(() => {});
  });
  connection.failed.on(() => void askAll());
  link.changed.on((id) => link.state(id).state === "up" && void askAll(), signal);
  void askAll();
}
