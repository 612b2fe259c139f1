// A whole node in the test's process, whose USB sticks are ptys behind a folder shaped like /sys.
import { rmSync, symlinkSync } from "node:fs";
import { onTestFinished } from "vitest";
import { type Agent, startAgent } from "../../../src/agent/agent.ts";
import { usualIntegrations, usualTransports } from "../../../src/app/parts.ts";
import { checkOptions } from "../../../src/core/config/check.ts";
import { Log } from "../../../src/util/log.ts";
import { echoingPort } from "../../panel/real.ts";
import { loopbackOptions } from "../../support/node.ts";
import { FakeKernel } from "../../support/sysfs.ts";

export async function stickNode(node_name: string, given = {}) {
  const options = { ...(await loopbackOptions()), node_name, ...given };
  const kernel = new FakeKernel();
  let agent: Agent;
  const box = {
    kernel,
    options,
    dataDir: options.data_dir as string,
    async start() {
      const plan = { load: () => checkOptions(options), transports: usualTransports, integrations: usualIntegrations };
      agent = await startAgent(
        { ...plan, root: kernel.root },
        Log.to(() => {}),
      );
    },
    stop: () => agent.stop(),
    /** An echoing stick, in the socket with that number. */
    async plug(socket: number, serial: string, product = "Radio") {
      const tty = `ttyUSB${socket}`;
      kernel.plugUsb(`1-${socket}`, { serial, product, ttys: [tty] });
      kernel.bindTty(tty, "cp210x");
      const { path } = await echoingPort(serial);
      rmSync(`${kernel.root}/dev/${tty}`);
      symlinkSync(path, `${kernel.root}/dev/${tty}`);
      await agent.node.reload();
    },
    async unplug(socket: number) {
      kernel.unplug(`1-${socket}`);
      await agent.node.reload();
    },
  };
  await box.start();
  onTestFinished(() => box.stop());
  return box;
}
