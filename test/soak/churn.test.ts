// npm run soak:churn: clients and links that do nothing but reconnect. CHURN_SHARE=0.1 does a tenth of it.
import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { connectAsync } from "mqtt";
import { expect, onTestFinished, test } from "vitest";
import { nodeTopics } from "../../src/integrations/mqtt/topics.ts";
import type { NodeCard } from "../../src/mesh/link.ts";
import { until } from "../../src/util/wait.ts";
import { startMosquitto } from "../support/broker.ts";
import { startCable, startLinkNode, TEST_KEY } from "../support/link.ts";
import { freePort, scratchFolder, startNode, type TestNode } from "../support/node.ts";
import { plug } from "./traffic.ts";
import { expectLevel, figuresOf, PROBED, print, type Usage, usageOf } from "./usage.ts";

const SHARE = Number(process.env.CHURN_SHARE ?? 1);
const [CLIENTS, LINKS] = [350_000 * SHARE, 40_000 * SHARE];
const SAMPLES = 12;
/** Longer than a closed connection's last timer. */
const SETTLE_MS = 700;

/** A client has one byte echoed. It leaves politely or resets its connection. */
async function visit(port: number, letter: string, turn: number) {
  const socket = connect({ host: "127.0.0.1", port, noDelay: true });
  socket.write(letter);
  // RFC 2217 negotiates first, with no letter.
  await new Promise((resolve, reject) => {
    socket.on("data", (bytes) => bytes.includes(letter) && resolve(undefined)).on("error", reject);
    socket.on("close", () => reject(new Error(`Client ${turn} of port ${port} got no echo.`)));
  });
  if (turn % 3) socket.resetAndDestroy();
  else socket.end();
  await once(socket, "close");
}

/** A node in this process, whose link runs through a cable. Returns what cuts that and waits until the link works again. */
async function visitor(name: string, dials: boolean, near: NodeCard, announce: (card: NodeCard) => Promise<void>) {
  const { link, methods, signal, options, lines } = await startLinkNode(name);
  for (const asked of ["offers", "settings.keep", "devices.share-consent"]) methods.handle(asked, () => {});
  methods.handle("update.offer", () => ({ version: near.version }));
  const cable = await startCable(dials ? near.port : options().link_port);
  // Only one end can dial, or half the connections would be crossed dials that are never used.
  const card = { ...link.peers.card(), port: dials ? 0 : cable.port };
  link.peers.card = () => card;
  link.peers.endpoints = () => (dials ? [{ host: "127.0.0.1", port: cable.port }] : []);
  link.peers.heard(near, true);
  await announce(card);
  await until(() => link.state(near.id).state === "up", signal, link.changed);
  return async () => {
    // This is cut off in the cable, so only the next connection can answer it. The link need not show as down between.
    const asking = link.request(near.id, "doctor.ping", {});
    cable.cut();
    cable.mend();
    await asking;
    lines.length = 0;
  };
}

/** Has `workers` take `count` turns between them, and looks at `node` as they go. */
async function churn(what: string, node: TestNode, count: number, workers: ((turn: number) => Promise<void>)[]) {
  const samples: Usage[] = [];
  const began = performance.now();
  let done = 0;
  for (let sample = 1; sample <= SAMPLES; sample++) {
    const work = async (worker: (typeof workers)[0]) => {
      while (done < (count * sample) / SAMPLES) await worker(done++);
    };
    await Promise.all(workers.map(work));
    await sleep(SETTLE_MS);
    samples.push(await usageOf(node));
    print(`${((performance.now() - began) / 1000).toFixed(0)} s, ${done} ${what}: ${figuresOf(samples[sample - 1])}`);
  }
  expectLevel(what, samples);
  expect(node.log()).not.toMatch(/ ERROR |Unexpected/);
}

/** With no broker, as telling it of each client would cost more than the client. The soak does that. */
async function churnClients() {
  const path = `${scratchFolder()}/meter`;
  onTestFinished(plug(path).unplug);
  const [port, raw_port] = [await freePort(), await freePort()];
  const serial_ports = [{ name: "meter", path, shared: true, second_client: "share", port, raw_port }];
  const node = await startNode({ broker_port: 0, serial_ports }, PROBED);
  onTestFinished(() => node.stop());
  // Each has a letter of its own, as all of them hear every echo.
  const clients = [..."abcdef"].map((letter, index) => (turn: number) => visit(index ? raw_port : port, letter, turn));
  await churn("clients", node, CLIENTS, clients);
}

async function churnLinks() {
  const broker = await startMosquitto();
  onTestFinished(() => broker.stop());
  const node = await startNode({ mqtt_url: broker.url, mesh_key: TEST_KEY }, PROBED);
  onTestFinished(() => node.stop());
  const [card] = JSON.parse((await node.cli("nodes", "--json")).stdout);
  const announcer = await connectAsync(broker.url);
  onTestFinished(() => announcer.endAsync());
  async function announce(other: NodeCard) {
    await announcer.publishAsync(nodeTopics(other.id).info, JSON.stringify(other), { retain: true });
    await announcer.publishAsync(nodeTopics(other.id).state, "online", { retain: true });
  }
  const visitors = [..."abcdef"].map((name, index) => visitor(name, index % 2 === 0, card, announce));
  await churn("links", node, LINKS, await Promise.all(visitors));
}

test("memory and descriptors stay flat while clients and links reconnect", { timeout: 3_600_000 }, async () => {
  await Promise.all([churnClients(), churnLinks()]);
});
