import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { type Guest, useLab } from "../test/lab/harness/index.ts";
import { Discovery } from "../test/support/discovery.ts";
import { interleave, report } from "./support/compare.ts";
import { guestScript } from "./support/guest.ts";

const { a, b, broker, shared } = useLab({ a: {}, b: {} });
const STOCK_PORT = 3250;
const SECONDS = 5;
/** How late a packet may be before the adapter falls silent. The emulator's own timers need some of this. */
const BUFFER_MS = 8;
const FRAMES_PER_MS = 48;

/** QEMU's WAV file leaves out the time in which nothing came, so the sound is taken from a capture at the adapter. */
const captureOf = (serial: string) => join(shared, `${serial}.pcap`);
const plugAdapter = (guest: Guest, serial: string) =>
  guest.plug("audio", { serial, properties: { pcap: captureOf(serial) } });

/** The isochronous packets in pcap records of usbmon's layout, with the numbers of their frames. Silence is left out. */
function* packetsIn(records: Buffer) {
  for (let at = 0; at < records.length; at += 16 + records.readUInt32LE(at + 8)) {
    const record = records.subarray(at + 16, at + 16 + records.readUInt32LE(at + 8));
    if (record.toString("latin1", 8, 10) !== "S\0") continue;
    const frames = [...new Uint32Array(Uint8Array.from(record.subarray(64)).buffer)].filter(Boolean);
    if (frames.length > 0) yield { ms: records.readUInt32LE(at) * 1000 + records.readUInt32LE(at + 4) / 1000, frames };
  }
}

function listen(records: Buffer, played: number) {
  const packets = [...packetsIn(records)];
  let [due, gaps, silence] = [packets[0].ms, 0, 0];
  for (const { ms, frames } of packets) {
    if (ms > due + BUFFER_MS) [due, gaps, silence] = [ms, gaps + 1, silence + ms - due];
    due += frames.length / FRAMES_PER_MS;
  }
  const heard = packets.flatMap(({ frames }) => frames);
  expect(heard.filter((frame, index) => frame > played || frame <= heard[index - 1]).slice(0, 5)).toEqual([]);
  return {
    "gaps a minute": (gaps * 60) / SECONDS,
    "silence, %": (100 * silence) / (silence + SECONDS * 1000),
    "frames lost": played - heard.length,
  };
}

test("sound between two guests", async () => {
  const [stock] = await Promise.all([plugAdapter(a, "STOCK"), plugAdapter(b, "LOCAL")]);
  for (const serial of ["LINK", "DIRECT"]) await plugAdapter(a, serial);
  const usb_rules = [
    { device: "*:*:DIRECT", target: "b", direct: true },
    { device: "*:*:LINK", target: "b" },
  ];
  await Promise.all([
    a.sh(`modprobe usbip-host && usbipd -D -t ${STOCK_PORT} && usbip bind -b ${stock.busId}`),
    b.sh("modprobe -a vhci-hcd snd-pcm-oss"),
  ]);
  await b.until(`usbip -t ${STOCK_PORT} attach -r ${a.address} -b ${stock.busId}`);
  const home = await Discovery.connect(broker.url);
  await Promise.all([a.node.start({ usb_rules, log_level: "info" }), b.node.start({ log_level: "info" })]);
  for (const serial of ["LINK", "DIRECT"]) await (await home.device(serial, 120_000)).becomes("ready", "ON", 120_000);
  await b.until("test -c /dev/dsp3");

  const player = guestScript(b, "guest_audio.py");
  const playOn = (serial: string) => async () => {
    const from = statSync(captureOf(serial)).size;
    const played = await player.ask(`${serial} ${SECONDS}`);
    return listen(readFileSync(captureOf(serial)).subarray(from), played);
  };
  const contenders = { link: playOn("LINK"), usbip: playOn("STOCK"), direct: playOn("DIRECT"), local: playOn("LOCAL") };
  const targets = { "frames lost": { most: 0, plain: true } };
  report("48 kHz stereo over the link, emulated", await interleave(contenders, 3), targets);
  await home.close();
});
