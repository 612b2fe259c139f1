import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import { t } from "../language.ts";
import type { LiveDevice } from "../live.ts";
import { Notice } from "../parts.tsx";
import type { Commander } from "./command.ts";

/** A quicker answer needs no words, which would only make the page jump. */
const SLOW_MS = 1000;

type Props = { parts: string[]; device: LiveDevice; commander: Commander };

/** What has come of the latest command, if one of `parts` sent it. */
export function Outcome({ parts, device, commander: { last, pending, problem, send } }: Props): JSX.Element | null {
  const [isSlow, setSlow] = useState(false);
  const isMine = !!last && parts.includes(last.part);
  useEffect(() => {
    setSlow(false);
    const timer = isMine && pending ? setTimeout(() => setSlow(true), SLOW_MS) : undefined;
    return () => clearTimeout(timer);
  }, [isMine, pending]);
  if (!isMine) return null;
  if (pending)
    return isSlow ? <Notice problem={{ message: t("Waiting for {node}…", { node: device.node }) }} alert mild /> : null;
  return (
    <Notice problem={problem} alert>
      {problem?.code === "mounted-on-target" && (
        <button type="button" onClick={() => void send(last.part, { ...last.command, force: true })}>
          {t("Do it anyway, and risk losing data")}
        </button>
      )}
    </Notice>
  );
}

/** Why the device is as it is. Its status repeats a refusal for a while, which is left out where it is shown already. */
export function Reason({ device, refusal }: { device: LiveDevice; refusal?: Error }): JSX.Element | null {
  const { state, reason, code } = device;
  if (refusal && reason?.startsWith(refusal.message)) return null;
  return <Notice problem={{ message: reason, code }} mild={state !== "error"} />;
}
