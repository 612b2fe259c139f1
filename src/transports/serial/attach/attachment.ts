import { join } from "node:path";
import type { FarplugNode } from "../../../devices/node.ts";
import type { AttachmentContext } from "../../../devices/transport.ts";
import type { SerialPlatform, UsbAdapters } from "../../../platform/serial.ts";
import { Problem } from "../../../util/problem.ts";
import { until } from "../../../util/wait.ts";
import { mayHideBridge } from "../identity.ts";
import { Bridge, type VirtualPort } from "./bridge.ts";
import { openPtyPort } from "./pty-port.ts";
import { lookOf, openUsbPort } from "./usb-port.ts";

const LINK_CHECK_MS = 2000;
const OLDER_OWNER =
  "It arrives as a generic CDC-ACM adapter, since its owner runs an older Farplug. " +
  "To get it as itself, update that node and set attach_as to itself.";

/** Keeps a port plugged in on this node for as long as it is attached, whatever happens to its owner. */
export async function attach(node: FarplugNode, platform: SerialPlatform, context: AttachmentContext): Promise<void> {
  const first = lookOf(platform, context);
  const bridge = new Bridge();
  const port = await plug(node, platform, context, bridge);
  if (port.lacks) context.log.warning(port.lacks);
  try {
    // This run then ends, and the next one plugs the other device in.
    const outdated = until(() => lookOf(platform, context) !== first, context.signal, context.changed).catch(() => {});
    await Promise.race([stayConnected(platform, context, bridge, port), port.removed, outdated]);
  } finally {
    await port.close();
  }
}

async function plug(
  node: FarplugNode,
  platform: SerialPlatform,
  context: AttachmentContext,
  bridge: Bridge,
): Promise<VirtualPort> {
  const { home } = context;
  const suffix = context.spec().key.replace("serial_attach", "");
  const linkName = `${home.device}${suffix}-${home.node.slice(0, 8)}`.replace(/[^\w-]/g, "_");
  let adapters: UsbAdapters;
  try {
    adapters = await platform.usbAdapters();
  } catch (error) {
    // No other add-on could open a pty of ours.
    if (node.addon) throw error;
    return openPtyPort(platform, join(node.options().data_dir, "ports", linkName), Problem.from(error), bridge);
  }
  return openUsbPort({ node, platform, adapters, context }, linkName, bridge);
}

async function stayConnected(
  platform: SerialPlatform,
  context: AttachmentContext,
  bridge: Bridge,
  port: VirtualPort,
): Promise<void> {
  const tty = platform.identify(port.path);
  const waiting = (): void => context.report({ state: "connecting", reason: `${port.path} waits for its owner.` });
  const attached = (): void => {
    const { device, details } = context.spec();
    const reason = port.lacks ?? (mayHideBridge(device, details) ? OLDER_OWNER : undefined);
    // udev hands a link to whichever device comes last with that name, and tells nobody.
    const displaced = (platform.identify(port.path) ?? tty) !== tty;
    context.report(
      displaced ? { state: "error", problem: nameTaken(port.path) } : { state: "attached", path: port.path, reason },
    );
  };
  const paused = (): void => context.report({ state: "paused", reason: "The link to its owner is down." });
  waiting();
  await context.stayConnected(
    async ({ stream }) => {
      const { dropped } = bridge;
      if (dropped > 0) context.log.warning(`Dropped ${dropped} bytes that were written while its owner was away.`);
      let stalled = false;
      const report = (): void => (stalled ? paused() : attached());
      const stall = (now: boolean) => (): void => {
        stalled = now;
        report();
      };
      stream.on("stall", stall(true)).on("unstall", stall(false));
      report();
      const checking = setInterval(report, LINK_CHECK_MS).unref();
      await bridge.carry(stream).catch((error) => context.log.debug(Problem.from(error).text));
      clearInterval(checking);
      waiting();
    },
    () => ({ quick: true }),
  );
}

function nameTaken(path: string): Problem {
  const cure = "Unplug that one; or switch this port off and on, which gives it another name.";
  return new Problem("serial-name-taken", `${path} now leads to another stick with the same name.`, cure);
}
