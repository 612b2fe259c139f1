import type { JSX } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { LogPage } from "../../../../agent/node-methods.ts";
import { pause } from "../../../../util/wait.ts";
import { request } from "../api.ts";
import { useTask } from "../hooks.ts";
import { t } from "../language.ts";
import { live, nodeOf } from "../live.ts";
import { Choices, Notice, SearchField } from "../parts.tsx";
import { Problem } from "../problem.ts";
import { searchable } from "../search.ts";

const LOOK_MS = 2000;
const MAX_LINES = 2000;
const TONES: Record<string, string> = { WARNING: "is-paused", ERROR: "is-error" };

export function Logs(): JSX.Element {
  const [chosen, setChosen] = useState<string>();
  const [query, setQuery] = useState("");
  const id = (nodeOf(chosen) ?? live.nodes[0])?.id ?? "";
  return (
    <section class="logs" aria-labelledby="logs">
      <h2 id="logs" class="unseen">
        {t("Logs")}
      </h2>
      <div class="toolbar">
        <SearchField label={t("Search the log")} hint={t("A device, a code…")} onSearch={setQuery} />
        <Choices
          label={t("Node")}
          options={live.nodes.map(({ id, name }) => [id, name])}
          chosen={id}
          onChoose={setChosen}
        />
      </div>
      <Lines key={id} node={id} query={searchable(query)} />
    </section>
  );
}

/** The last words of a node that has gone are the ones that matter, so they stay. */
function useLog(node: string): { lines?: string[]; problem?: Problem } {
  const [lines, setLines] = useState<string[]>();
  const [problem, setProblem] = useState<Problem>();
  async function follow(signal: AbortSignal): Promise<void> {
    for (let after = ""; !signal.aborted; await pause(LOOK_MS, signal)) {
      if (document.hidden) continue;
      const page = await request<LogPage>(`nodes/${node}/logs?after=${after}`).catch(Problem.from);
      setProblem(page instanceof Problem ? page : undefined);
      if (page instanceof Problem || page.cursor === after) continue;
      after = page.cursor;
      setLines((before = []) => [...before, ...page.lines].slice(-MAX_LINES));
    }
  }
  useTask(follow, [node]);
  return { lines, problem };
}

function Lines({ node, query }: { node: string; query: string }): JSX.Element {
  const { lines, problem } = useLog(node);
  const box = useRef<HTMLElement>(null);
  const atEnd = useRef(true);
  const shown = lines?.filter((line) => !query || searchable(line).includes(query));

  useLayoutEffect(() => {
    if (atEnd.current) box.current?.scrollTo(0, box.current.scrollHeight);
  }, [lines, query]);
  function noteScroll({ scrollTop, clientHeight, scrollHeight }: HTMLElement): void {
    atEnd.current = scrollHeight - scrollTop - clientHeight < 8;
  }

  return (
    <>
      <Notice problem={problem} mild />
      <section
        class="card lines"
        aria-label={t("The log of {node}", { node: nodeOf(node)?.name })}
        // biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, and a keyboard must be able to do that.
        tabIndex={0}
        ref={box}
        onScroll={({ currentTarget }) => noteScroll(currentTarget)}
      >
        {shown?.map((line, at) => (
          <pre key={at} class={TONES[line.split(" ", 2)[1] ?? ""]}>
            {line}
          </pre>
        ))}
        {shown?.length === 0 && <p class="faint">{t("No line matches.")}</p>}
      </section>
    </>
  );
}
