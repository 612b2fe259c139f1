import type { TLSSocket } from "node:tls";
import type { Options } from "../../core/config/schema.ts";
import { ROSTER } from "../../core/state/membership.ts";
import type { Store } from "../../core/state/store.ts";
import { fits } from "../../core/validate.ts";
import { isObject, type JsonObject } from "../../util/json.ts";
import { hostAndPort, plainAddress } from "../../util/net/addresses.ts";
import { Problem } from "../../util/problem.ts";
import { scoped } from "../../util/wait.ts";
import type { BrokerLogin, NodeId, Role } from "../link.ts";
import { incompatible, reasonOf } from "../problems.ts";
import { Connection } from "../transport/connection.ts";
import { PROTOCOL, violation } from "../transport/frames.ts";
import { deriveKey, dial, KeyRefused } from "../transport/tls.ts";
import { type Endpoint, readCard } from "./card.ts";
import { MAX_PEERS } from "./directory.ts";
import { fingerprint, privateKeyOf } from "./keyring.ts";
import { isKey, KeyPair, newKey } from "./keys.ts";
import { decodeToken, type Token } from "./token.ts";

export const INVITED_IDENTITY = "farplug-invited";

/** A node that joins, running or not. */
export type Guest = { id: NodeId; options: Options; store: Store };
/** `broker` says whose broker the node uses from now on: the inviter's, the one in its own options, or as before. */
export type Joined = { node: string; broker: "inviter" | "option" | "unchanged"; role: Role };

/** Has the inviter pin this node's key, and stores what it gives in return: by the role, the mesh key and a broker login. */
export async function join(text: string, guest: Guest, signal: AbortSignal): Promise<Joined> {
  const { id, options, store } = guest;
  const token = decodeToken(text);
  let privateKey = privateKeyOf(store);
  // The invitation is good for one try only.
  await store.probe();
  let { welcome, endpoint } = await ask(token, guest, privateKey, signal);
  if (welcome.objection === "old-key") {
    privateKey = newKey();
    ({ welcome, endpoint } = await ask(token, guest, privateKey, signal));
  }

  if (welcome.protocol !== PROTOCOL) throw incompatible("the inviting node", welcome.protocol);
  const card = readCard(welcome.card);
  if (!card) throw violation("a malformed greeting");
  if (card.id === id) {
    const cure =
      "Run `farplug join` on the other box. If that box is a copy of this one, run `farplug nodes renew` first.";
    throw new Problem("join-self", "This invitation comes from this very node.", cure);
  }
  if (welcome.objection === "id-taken") {
    const cure = "Remove that node first, with `farplug nodes remove`, and invite this box again.";
    throw new Problem("join-id-taken", `${card.name} knows this box's id as that of a node with other rights.`, cure);
  }
  const role = welcome.role === "devices" ? "devices" : "admin";
  const key = role === "devices" ? newKey() : welcome.key;
  if (!isKey(key)) {
    const cure = "Remove mesh_key from this node's options, reload, and join again with the same token.";
    throw new Problem("join-key-pinned", `The mesh_key option here is not a key that ${card.name} gives it.`, cure);
  }

  const [mesh, peers, identity] = [store.section("mesh"), store.section("peers"), store.section("identity")];
  const roster = fits(ROSTER, welcome.roster) ? welcome.roster : { members: [], exclusions: [], absences: [] };
  const broker = readLogin(welcome.broker);
  const others = (Array.isArray(welcome.peers) ? welcome.peers : []).flatMap((other) => readCard(other) ?? []);
  const earlier = role === "admin" ? peers.get().known : [];
  const all = [{ card, working: [endpoint] }, ...earlier, ...others.map((card) => ({ card, working: [] }))];
  const ids = all.map((entry) => entry.card.id);
  const known = all.filter(({ card }, index) => card.id !== id && ids.indexOf(card.id) === index).slice(0, MAX_PEERS);
  const serial = Number.isInteger(welcome.serial) ? Number(welcome.serial) : 0;
  const login = role === "admin" ? (broker ?? mesh.get().broker) : undefined;
  identity.keep({ ...identity.get(), privateKey });
  mesh.keep({ key, serial, role, broker: login, brokerFrom: card.id });
  store.section("roster").keep(roster);
  peers.keep({ known, forgotten: peers.get().forgotten.filter((other) => !ids.includes(other)) });
  const handedOn = broker || role === "devices" ? "inviter" : "unchanged";
  return { node: card.name, broker: options.mqtt_url === undefined ? handedOn : "option", role };
}

async function ask(
  token: Token,
  { id, options }: Guest,
  privateKey: string,
  signal: AbortSignal,
): Promise<{ welcome: JsonObject; endpoint: Endpoint }> {
  const socket = await reach(token, signal);
  const endpoint = { host: plainAddress(socket.remoteAddress ?? ""), port: token.port };
  const pinned = options.mesh_key && fingerprint(options.mesh_key);
  const hello = { protocol: PROTOCOL, id, name: options.node_name, pinned, key: new KeyPair(privateKey).publicKey };
  const welcome = await new Connection(socket).exchange(hello);
  if (!welcome) throw invitationClosed();
  return { welcome, endpoint };
}

/** Tries all the token's addresses at once, and takes the first that knows the secret. */
async function reach({ hosts, port, secret }: Token, signal: AbortSignal): Promise<TLSSocket> {
  const credentials = { identity: INVITED_IDENTITY, psk: deriveKey("invitation", secret) };
  return scoped(signal, async (scope) => {
    const attempts = hosts.map((host) => dial({ host, port }, credentials, scope));
    const first = await Promise.any(attempts).catch(({ errors }: AggregateError) => {
      if (errors.some((error) => error instanceof KeyRefused)) throw invitationClosed();
      const tried = hosts.map((host, index) => `${hostAndPort(host, port)} (${reasonOf(errors[index])})`).join(", ");
      const cure = "Check that it runs, that this box is on its network, and that no firewall blocks its link_port.";
      throw new Problem("inviter-unreachable", `The inviting node cannot be reached at ${tried}.`, cure);
    });
    for (const attempt of attempts) attempt.then((other) => other === first || other.destroy()).catch(() => {});
    return first;
  });
}

export function readLogin(value: unknown): BrokerLogin | undefined {
  if (!isObject(value) || typeof value.url !== "string") return undefined;
  const text = (field: unknown): string | undefined => (typeof field === "string" ? field : undefined);
  return { url: value.url, username: text(value.username), password: text(value.password) };
}

function invitationClosed(): Problem {
  const message = "This invitation has been used, has expired, or was replaced by a newer one.";
  return new Problem("invitation-closed", message, "Run `farplug invite` again on the other node.");
}
