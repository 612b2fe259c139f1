// One end of a relay over the link, as stunnel is one over TLS. It joins socket and stream as an attached USB device does.
// Its argument is JSON. With the card of a `far` node it listens at `address`, and without it connects each stream there.
// It prints its own card once it is ready.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { startAgent } from "../../src/agent/agent.ts";
import { checkOptions } from "../../src/core/config/check.ts";
import { splice } from "../../src/transports/usb/streams.ts";
import { Log } from "../../src/util/log.ts";

const { options, address, far, streamOptions } = JSON.parse(process.argv[2]);
const place = typeof address === "number" ? { port: address, host: "127.0.0.1" } : { path: address };
const plan = { load: () => checkOptions(options), transports: () => [], integrations: [] };
const { link, signal } = (
  await startAgent(
    plan,
    Log.to(() => {}),
  )
).node;

if (far) {
  link.peers.heard(far, true);
  const server = createServer({ noDelay: true }, (socket) => {
    void link.open(far.id, "relay", {}, { ...streamOptions, signal }).then(({ stream }) => splice(socket, stream));
  });
  await once(server.listen(place), "listening");
} else {
  link.serve("relay", ({ accept }) => void splice(connect({ ...place, noDelay: true }), accept()));
}
console.log(JSON.stringify(link.peers.self()));
