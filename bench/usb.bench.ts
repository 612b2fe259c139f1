import { randomBytes } from "node:crypto";
import { test } from "vitest";
import { useLab } from "../test/lab/harness/index.ts";
import { Discovery } from "../test/support/discovery.ts";
import { interleave, report } from "./support/compare.ts";
import { guestScript } from "./support/guest.ts";
import { guestStunnel } from "./support/stunnel.ts";

const { a, b, broker } = useLab({ a: {}, b: {} });
const STOCK_PORT = 3250;
const TUNNEL_PORT = 3251;

test("USB between two guests", async () => {
  const content = randomBytes(8 << 20);
  const pair = async (name: string) => ({
    disk: await a.plug("disk", { serial: `${name}DISK`, content }),
    stick: await a.plug("ft232", { serial: `${name}STICK` }),
  });
  const stock = await pair("STOCK");
  await pair("DIRECT");
  await pair("LINK");
  // A second pair for the peer shows how far two like contenders lie apart.
  const control = await pair("CONTROL");
  const tunnelled = await pair("TUNNEL");
  const script = guestScript(b, `guest_usb.py ${stock.disk.sha256}`);
  const reader = (disk?: string, tty?: string) => () => script.ask(`${disk} ${tty}`);

  await Promise.all([a.sh(`modprobe usbip-host && usbipd -D -t ${STOCK_PORT}`), b.sh("modprobe vhci-hcd")]);
  const attachStock = async (devices: typeof stock, disk: string, tty: string, host = a.address) => {
    for (const { busId } of [devices.disk, devices.stick]) {
      await a.until(`usbip bind -b ${busId}`);
      await b.until(`usbip -t ${STOCK_PORT} attach -r ${host} -b ${busId}`);
    }
    await b.until(`test -b ${disk} && test -c ${tty}`);
    return reader(disk, tty);
  };
  const usbip = await attachStock(stock, "/dev/sda", "/dev/ttyUSB0");
  const again = await attachStock(control, "/dev/sdb", "/dev/ttyUSB1");
  const [plain, secure] = [`127.0.0.1:${STOCK_PORT}`, `${a.address}:${TUNNEL_PORT}`];
  await guestStunnel(a, { client: false, accept: secure, connect: plain });
  await guestStunnel(b, { client: true, accept: plain, connect: secure });
  const tunnel = await attachStock(tunnelled, "/dev/sdc", "/dev/ttyUSB2", "127.0.0.1");

  const home = await Discovery.connect(broker.url);
  const usb_rules = [
    { device: "*:*:DIRECT*", target: "b", direct: true },
    { device: "*:*:LINK*", target: "b" },
  ];
  await Promise.all([a.node.start({ usb_rules, log_level: "info" }), b.node.start({ log_level: "info" })]);
  const path = async (serial: string) => {
    const device = await home.device(serial, 120_000);
    await device.becomes("ready", "ON", 120_000);
    return device.attributes().path;
  };
  const direct = reader(await path("DIRECTDISK"), await path("DIRECTSTICK"));
  const link = reader(await path("LINKDISK"), await path("LINKSTICK"));
  // Apart, since after the link's turn Node goes on compiling, on the guest's only processor.
  const targets = (least: number) => ({ "disk read, MB/s": { least }, "serial round trips/s": { least } });
  report("USB in direct mode, emulated", await interleave({ direct, usbip, "usbip again": again }), targets(0.95));
  const encrypted = { link, "usbip through stunnel": tunnel, "plain usbip": usbip };
  report("USB over the link, emulated", await interleave(encrypted, 5), targets(0.9));
  await home.close();
});
