import type { JSX } from "preact";
import { useEffect, useMemo, useState } from "preact/hooks";
import type { Check } from "../../doctor/check.ts";
import { request } from "./api.ts";
import { useAction, useFetched } from "./hooks.ts";
import { Icon } from "./icons.tsx";
import { plural, t } from "./language.ts";
import { live, nodeOf } from "./live.ts";
import { Choices, Notice, Prose } from "./parts.tsx";
import type { Problem } from "./problem.ts";

const TONES = { ok: "is-attached", note: "is-idle", warning: "is-paused", failure: "is-error" };
const VERDICTS = { ok: t("ok"), note: t("note"), warning: t("warning"), failure: t("failure") };
const REFRESH_MS = 30_000;

export function Doctor(): JSX.Element {
  const [chosen, setChosen] = useState<string>();
  const id = (nodeOf(chosen) ?? live.nodes[0])?.id ?? "";
  return (
    <section class="doctor" aria-labelledby="doctor">
      <h2 id="doctor" class="unseen">
        {t("Doctor")}
      </h2>
      {live.nodes.length > 1 && (
        <Choices
          label={t("Node")}
          options={live.nodes.map(({ id, name }) => [id, name])}
          chosen={id}
          onChoose={setChosen}
        />
      )}
      <Findings key={id} node={id} />
    </section>
  );
}

/** Checks again when the page hears of a change that would show in the findings, and every so often. */
function useChecks(node: string): { checks?: Check[]; time: string; problem?: Problem; again(): void } {
  const [round, setRound] = useState(0);
  const [outdated, setOutdated] = useState<Check[]>();
  const failing = [...live.devices.values()].filter(({ state }) => state === "error").map(({ key }) => key);
  const links = live.nodes.map(({ link }) => link);
  const version = JSON.stringify([round, live.connection, links, live.problems.get(node), failing]);
  const { value, problem } = useFetched<Check[]>(`nodes/${node}/doctor`, version);
  const time = useMemo(() => new Date().toLocaleTimeString(), [value]);
  const refresh = (): void => setRound((count) => count + 1);
  useEffect(() => {
    const timer = setInterval(() => document.hidden || refresh(), REFRESH_MS);
    return () => clearInterval(timer);
  }, []);
  function again(): void {
    setOutdated(value);
    refresh();
  }
  return { checks: value === outdated ? undefined : value, time, problem, again };
}

function outcomeOf(checks: Check[], node: string): string {
  const count = (verdict: Check["verdict"]): number => checks.filter((check) => check.verdict === verdict).length;
  const failures = count("failure") && plural(count("failure"), "{count} failure", "{count} failures");
  const warnings = count("warning") && plural(count("warning"), "{count} warning", "{count} warnings");
  if (failures && warnings) return t("{failures} and {warnings} on {node}", { failures, warnings, node });
  if (failures || warnings) return t("{findings} on {node}", { findings: failures || warnings, node });
  return t("All is well on {node}", { node });
}

function Findings({ node }: { node: string }): JSX.Element {
  const { checks: answer, time, problem, again } = useChecks(node);
  const downloading = useAction();
  const checks = answer ?? [];
  const name = nodeOf(node)?.name ?? node;
  const waiting = problem ? t("No answer from {node}", { node: name }) : t("Checking…");
  // Groups with a failure come first, so that none hides below the fold.
  const groups = new Set(
    [...checks.filter(({ verdict }) => verdict === "failure"), ...checks].map(({ group }) => group),
  );
  return (
    <>
      <div class="toolbar">
        <p class="tally">
          <strong role="status">{answer ? outcomeOf(answer, name) : waiting}</strong>
          {answer && <span class="faint">{t("Checked at {time}", { time })}</span>}
        </p>
        <button type="button" onClick={again}>
          {t("Check again")}
        </button>
        <button type="button" onClick={() => void downloading.run(() => downloadDiagnostics(node, name))}>
          {t("Download diagnostics")}
        </button>
      </div>
      <Notice problem={downloading.problem ?? problem} alert />
      <div class="groups">
        {[...groups].map((group) => (
          <div key={group} class="card">
            <header>
              <h3>{group}</h3>
            </header>
            <ul>{checks.filter((check) => check.group === group).map(finding)}</ul>
          </div>
        ))}
      </div>
    </>
  );
}

function finding({ verdict, subject, message, cure, code }: Check): JSX.Element {
  // The subject stands right before it.
  const rest = message.startsWith(`${subject} `) ? message.slice(subject.length + 1) : message;
  return (
    <li class={`finding ${TONES[verdict]}`}>
      <Icon name={verdict} />
      <div>
        <span class="unseen">{VERDICTS[verdict]}: </span>
        <strong>{subject}</strong>{" "}
        <span class="faint">
          <Prose text={rest} />
        </span>
        {cure && (
          <p class="cure">
            <Prose text={cure} /> {code && <code>{code}</code>}
          </p>
        )}
      </div>
    </li>
  );
}

async function downloadDiagnostics(node: string, name: string): Promise<void> {
  const text = JSON.stringify(await request(`nodes/${node}/diagnostics`), null, 2);
  const href = URL.createObjectURL(new Blob([text], { type: "application/json" }));
  const download = `farplug-diagnostics-${name.replace(/[^\p{L}\p{N}]+/gu, "-")}.json`;
  Object.assign(document.createElement("a"), { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
