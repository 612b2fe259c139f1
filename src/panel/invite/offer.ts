import { createHash, randomBytes } from "node:crypto";
import type { Server } from "node:http";
import type { AddressInfo } from "node:net";
import type { Json } from "../../base/json.ts";
import type { FarplugNode } from "../../devices/node.ts";
import type { Invitation } from "../../link/invitations.ts";
import { hostAndPort } from "../../net/addresses.ts";
import { listen } from "../../net/listen.ts";
import { limitedServer } from "../listener.ts";
import type { InvitationOffer } from "../shapes.ts";
import { packSelf } from "./package.ts";

/** Tried first, so that a firewall can be told of it. */
const USUAL_PORT = 3242;
const DEFAULT_MINUTES = 15;

/** The new box is promised to have Node, but neither curl nor wget. */
const FETCH = [
  "http.get(process.argv[1],r=>r.pipe(process.stdout))",
  '.on("error",e=>{console.error("Cannot fetch Farplug. Is the invitation still open?",e.message);process.exit(1)})',
].join("");

/** A node has one invitation at a time, and so one package on offer. */
const offers = new WeakMap<FarplugNode, Server>();

/** Opens an invitation, and offers this node's package on the LAN for as long as that is open. */
export async function invite(node: FarplugNode, minutes: Json = DEFAULT_MINUTES): Promise<InvitationOffer> {
  const call = { signal: node.signal, send() {} };
  const archive = await packSelf();
  const { token, closesAt, addresses } = (await node.methods.call("invite", { minutes }, call)) as Invitation;

  const path = `/${randomBytes(8).toString("hex")}`;
  const server = await limitedServer(({ url }, response) => {
    if (url !== path) return void response.writeHead(404).end();
    response.writeHead(200, { "content-type": "application/gzip", "content-length": archive.length }).end(archive);
  });
  offers.get(node)?.close();
  offers.set(node, server);
  const host = node.options().listen_address;
  await listen(server, USUAL_PORT, host, "listen_address").catch(() => listen(server, 0, host, "listen_address"));
  const { port } = server.address() as AddressInfo;
  const withdraw = (): void => {
    server.close().closeAllConnections();
    if (offers.get(node) === server) offers.delete(node);
  };
  node.methods.call("invitation", { wait: true }, call).then(withdraw, withdraw);

  const hash = createHash("sha256").update(archive).digest("hex");
  const lines = addresses.map((address) => ({
    address,
    line: installLine(`http://${hostAndPort(address, port)}${path}`, hash, token),
  }));
  return { token, closes_at: closesAt, lines };
}

/** Nothing that was fetched is unpacked or run before its hash is right, so plain HTTP will do. */
function installLine(url: string, hash: string, token: string): string {
  const steps = [
    'd=$(mktemp -d) && trap \'rm -rf "$d"\' EXIT && cd "$d"',
    `node -e '${FETCH}' '${url}' >farplug.tgz`,
    `echo '${hash}  farplug.tgz' | sha256sum -c`,
    "tar -xzf farplug.tgz",
    `node package/dist/farplug.js setup ${token}`,
  ];
  return `(${steps.join(" && ")})`;
}
