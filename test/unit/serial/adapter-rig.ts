import { Duplex, duplexPair } from "node:stream";
import { VirtualAdapter } from "../../../src/transports/serial/attach/adapter.ts";
import { Bridge } from "../../../src/transports/serial/attach/bridge.ts";
import { TargetSession } from "../../../src/transports/serial/attach/owner.ts";
import { readIdentity } from "../../../src/transports/serial/identity.ts";
import { decodeUrbHeader, encodeUrb } from "../../../src/transports/usb/usbip/urb.ts";
import { fakePort } from "./rig.ts";

const DETAILS = { vendorId: 0x0525, productId: 0xa4a7, manufacturer: "Acme", product: "Stick", serial: "A1" };

/** An emulated adapter on a bridge, driven as the kernel drives it. Without `chip` it is CDC-ACM. */
export function target(chip = undefined) {
  const answers = new Map();
  const write = (bytes, _encoding, done) => {
    const header = decodeUrbHeader(bytes);
    answers.set(header.sequence, { ...header, data: bytes.subarray(48) });
    done();
  };
  const socket = new Duplex({ read() {}, write });
  const plugIn = () => {
    const bridge = new Bridge();
    bridge.port = new VirtualAdapter(socket, readIdentity({ ...DETAILS, itself: chip }), true, bridge);
    return bridge;
  };
  const bridge = plugIn();
  /** Hands the socket and the saved state to a new adapter, as a restart does. Returns the bridge of that. */
  async function restart() {
    const saved = JSON.parse(JSON.stringify([bridge.save(), await bridge.port.save()]));
    socket.removeAllListeners("data");
    const next = plugIn();
    next.restore(saved[0]);
    next.port.restore(saved[1]);
    return next;
  }
  let sequence = 0;
  const send = (header, data) => {
    socket.emit("data", encodeUrb({ sequence: ++sequence, deviceId: 1, flags: 0, ...header }, data));
    const mine = sequence;
    return Object.assign(() => answers.get(mine), { sequence });
  };
  const submit = (endpoint, data, setup = {}) => {
    const [direction, length] = typeof data === "number" ? ["in", data] : ["out", data.length];
    const full = { requestType: 0, request: 0, value: 0, index: 0, length, ...setup };
    return send({ type: "submit", endpoint, direction, length, setup: full }, direction === "out" ? data : undefined);
  };
  const request = (number, value, ...data) =>
    submit(0, Buffer.from(data), { requestType: 0x21, request: number, value });
  return { bridge, restart, submit, request, unlink: (urb) => send({ type: "unlink", victim: urb.sequence }) };
}

export async function joinOwner(bridge) {
  const { adapter, port } = await fakePort();
  const [near, far] = duplexPair();
  port.admit(new TargetSession(port, far, { name: "attached" }, "target"));
  const carrying = bridge.carry(near);
  return { adapter, port, near, end: () => near.destroy() && carrying };
}
