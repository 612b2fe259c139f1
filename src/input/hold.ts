import { Problem } from "../base/problem.ts";
import { Backoff, pause } from "../base/wait.ts";
import type { HoldContext } from "../devices/way.ts";
import type { Parts } from "./parts.ts";
import { streamOptions } from "./receiver.ts";
import { type Opened, Twins } from "./twins.ts";
import type { Virtuals } from "./virtuals.ts";

/** A stream that lasted this long ended for some other reason than the one before it. */
const STEADY_MS = 1000;

/** The target's half of `input_forward`. It reconnects by itself, since ending would unplug the twins. */
export async function holdInput(parts: Parts, virtuals: Virtuals, context: HoldContext): Promise<void> {
  const { node } = parts;
  const { signal, owner } = context;
  const twins = new Twins(parts, `${owner}/${context.offer().device}`);
  const backoff = new Backoff(50, 2000);
  try {
    while (!signal.aborted) {
      const began = performance.now();
      const opened: Opened | undefined = await context
        .connect({}, streamOptions(node.options().input_max_delay))
        .catch((error) => void context.report({ state: "connecting", reason: Problem.from(error).message }));
      if (typeof opened?.reply.into === "string") {
        await twins.close();
        const { device, name } = context.offer();
        await virtuals.feed(opened.reply.into, { owner, device, name }, opened, context);
      } else if (opened) await twins.play(opened, context);
      if (performance.now() - began > STEADY_MS) backoff.reset();
      await pause(backoff.next(), signal, context.changed);
    }
  } finally {
    await twins.close();
  }
}
