import { useLayoutEffect, useState } from "preact/hooks";
import { pathOf, request } from "../api.ts";
import { useAction } from "../hooks.ts";
import { t } from "../language.ts";
import type { LiveDevice } from "../live.ts";
import { Problem } from "../problem.ts";
import { stateOf } from "../words.ts";

const PATIENCE_MS = 8000;

export type Commander = {
  /** The control, or other part of the page, whose command is on its way. */
  pending?: string;
  /** The latest command, and the part that sent it. */
  last?: { part: string; command: object };
  problem?: Problem;
  /** Resolves with whether the node took it. */
  send(part: string, command: object): Promise<boolean>;
};

export function useCommand(device: LiveDevice): Commander {
  const { run, dismiss, busy, problem } = useAction();
  const [last, setLast] = useState<Commander["last"]>();
  // Once the device has moved on, by whoever's doing, the refusal is old news.
  useLayoutEffect(dismiss, [stateOf(device)]);
  function send(part: string, command: object): Promise<boolean> {
    setLast({ part, command });
    return run(async () => {
      await expectAnswer(device);
      await request(pathOf(device), "POST", command);
    });
  }
  return { pending: busy ? last?.part : undefined, last, problem, send };
}

/** A command that was sent to a frozen node could not be taken back, and would act when nobody expects it any more. */
async function expectAnswer(device: LiveDevice): Promise<void> {
  const patience = AbortSignal.timeout(PATIENCE_MS);
  try {
    await request(pathOf(device), "GET", undefined, patience);
  } catch (error) {
    if (!patience.aborted) throw error;
    const message = t("{node} does not answer, so nothing was changed.", { node: device.node });
    throw new Problem("node-silent", message, t("Check that it is running, and try again."));
  }
}
