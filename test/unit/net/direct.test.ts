import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { PassThrough } from "node:stream";
import tls from "node:tls";
import { expect, onTestFinished, test } from "vitest";
import { splice } from "../../../src/transports/usb/streams.ts";
import { borrowReads, copyOf, writeDirectly } from "../../../src/util/net/direct.ts";

async function connectedPair(): Promise<[Socket, Socket]> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const near = connect((server.address() as AddressInfo).port, "127.0.0.1");
  const [[far]] = await Promise.all([once(server, "connection"), once(near, "connect")]);
  server.close();
  onTestFinished(() => void [near.destroy(), far.destroy()]);
  return [near, far];
}

async function readToEnd(stream: Socket | PassThrough) {
  const pieces: Buffer[] = [];
  borrowReads(stream, (bytes) => pieces.push(copyOf(bytes)));
  await once(stream, "end");
  return Buffer.concat(pieces);
}

test("an accepted socket is read without its stream, to its end", async () => {
  const [near, far] = await connectedPair();
  const [reading, emitted] = [readToEnd(far), [] as Buffer[]];
  far.on("data", (chunk) => emitted.push(chunk));
  near.end("hello");
  expect([`${await reading}`, emitted]).toEqual(["hello", []]);
});

// With the test above, this fails on a Node whose innards have changed, where both short cuts would fall back unseen.
test("an idle socket is written without its stream", async () => {
  const [near, far] = await connectedPair();
  writeDirectly(near, Buffer.from("hello"));
  expect(near.bytesWritten).toBe(0);
  near.end();
  expect(`${await readToEnd(far)}`).toBe("hello");
});

test("a socket that broke just before a write still says why", async () => {
  const [near, far] = await connectedPair();
  far.resetAndDestroy();
  writeDirectly(near, Buffer.from("hello"));
  expect(await once(near, "error")).toMatchObject([{ code: "ECONNRESET" }]);
});

test("a TLS socket, as the link has them, is read without its stream and never written past its cipher", async () => {
  const psk = randomBytes(32);
  const server = tls.createServer({ pskCallback: () => psk }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  const near = tls.connect({
    ...{ port, host: "127.0.0.1", ciphers: "TLS_AES_128_GCM_SHA256" },
    pskCallback: () => ({ psk, identity: "test" }),
    checkServerIdentity: () => undefined,
  });
  const [[far]] = await Promise.all([once(server, "secureConnection"), once(near, "secureConnect")]);
  server.close();
  const readings = [near, far].map(readToEnd);
  const emitted: Buffer[] = [];
  for (const end of [near, far]) {
    end.on("data", (chunk) => emitted.push(chunk));
    writeDirectly(end, Buffer.from("hello"));
    end.end();
  }
  expect([...(await Promise.all(readings)).map(String), emitted]).toEqual(["hello", "hello", []]);
});

test("what a socket has read already comes first, and other streams are read too", async () => {
  const [near, far] = await connectedPair();
  near.write("early ");
  await expect.poll(() => far.readableLength).toBe(6);
  const reading = readToEnd(far);
  near.end("late");
  expect([`${await reading}`, `${await readToEnd(new PassThrough().end("plain"))}`]).toEqual(["early late", "plain"]);
});

test("direct writes keep their order when the socket fills up, say that it has, and only borrow", async () => {
  const [near, far] = await connectedPair();
  const pieces: Buffer[] = [];
  for (let refusals = 0; refusals < 3; ) {
    const piece = randomBytes(100_003);
    pieces.push(copyOf(piece));
    if (!writeDirectly(near, piece)) refusals++;
    piece.fill(0);
  }
  near.end();
  expect((await readToEnd(far)).equals(Buffer.concat(pieces))).toBe(true);
});

test("a spliced socket waits for a slow stream, loses nothing and is counted", async () => {
  const [near, far] = await connectedPair();
  const [echo, noise, counts] = [new PassThrough().pause(), randomBytes(3 << 20), [0, 0]];
  const spliced = splice(far, echo, (received, sent) => {
    counts[0] += received;
    counts[1] += sent;
  });
  echo.cork();
  near.write(noise);
  await expect.poll(() => far.isPaused()).toBe(true);
  expect(counts[0]).toBeLessThan(256 * 1024);
  echo.uncork();
  const reading = readToEnd(near);
  await expect.poll(() => near.bytesRead, { timeout: 20_000 }).toBe(noise.length);
  near.end();
  await spliced;
  expect([(await reading).equals(noise), ...counts]).toEqual([true, noise.length, noise.length]);
});
