import { randomUUID } from "node:crypto";
import type { Call } from "../base/methods.ts";
import { pause } from "../base/wait.ts";
import type { FarplugNode } from "../devices/node.ts";
import type { Report } from "../devices/way.ts";
import { descriptionFromJson } from "./description-json.ts";
import type { Seekers } from "./seekers.ts";
import { BREATH_MS } from "./slots.ts";
import { findInput, grantSourceWishes, locate, wishSource } from "./source-wishes.ts";
import type { Virtuals } from "./virtuals.ts";

const FIND = "input.find";

/** What `farplug input` asks of a running node. */
export function serveInputMethods(node: FarplugNode, virtuals: Virtuals, seekers: Seekers): void {
  const { methods, link, devices } = node;
  const { definitions } = virtuals;
  grantSourceWishes(node);
  link.handle(FIND, ({ device }) => findInput(node, String(device)).id);

  /** Feeds a virtual device for as long as the caller stays. No wish is stored, so no crash can leave it on. */
  async function borrow(into: string, source: string, { signal, send }: Call): Promise<void> {
    const { owner, device: selector } = locate(node, source);
    const device = String(await link.request(owner, FIND, { device: selector }, signal));
    const want = { seeker: randomUUID(), tags: [], device };
    const report = (news: Report): void => {
      if (news.state === "attached") send(`Feeding ${into} (${news.path}).`);
      else if ("reason" in news && news.reason) send(news.reason);
    };
    for (; !signal.aborted; await pause(BREATH_MS, signal)) {
      send(`Waiting for ${device} to be plugged in and free.`);
      const found = await seekers.find({ want, rank: -1, only: owner, signal, report });
      if (found)
        await virtuals.feed(into, { owner, device, name: String(found.reply.name) }, found, { signal, report });
    }
  }

  methods.handle("input.list", () => virtuals.list());
  methods.handle("input.create", async ({ name, description }) => {
    await definitions.create(String(name), descriptionFromJson(description, "The description")).finally(rescan);
    return null;
  });
  methods.handle("input.destroy", async ({ name }) => {
    await definitions.destroy(String(name)).finally(rescan);
    return null;
  });
  methods.handle("input.add", async ({ name, source, untilExit }, call) => {
    const into = definitions.get(String(name)).name;
    await (untilExit ? borrow(into, String(source), call) : wishSource(node, into, String(source), true));
    return null;
  });
  methods.handle("input.remove", async ({ name, source }) => {
    await wishSource(node, String(name), String(source), false);
    return null;
  });

  function rescan(): void {
    devices.rescan();
  }
}
