import type { JSX } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { keepRunning } from "../../../../util/retry.ts";
import { aborted } from "../../../../util/wait.ts";
import { throttled } from "../../../throttle.ts";
import type { MonitorItem } from "../../shapes.ts";
import { follow, pathOf } from "../api.ts";
import { suffixesOf } from "../guide/plan.ts";
import { useTask } from "../hooks.ts";
import { t } from "../language.ts";
import type { LiveDevice } from "../live.ts";
import { Choices, Notice } from "../parts.tsx";
import { Problem } from "../problem.ts";
import { describeBytes } from "../traffic.ts";
import { portChoices } from "../words.ts";
import { append, asHex, asText, type Line } from "./transcript.ts";

const RETRY_MS = 2000;
const REDRAW_MS = 100;
/** Who has scrolled up further than this is reading. */
const END_PIXELS = 8;
const FORMATS = { text: t("Text"), hex: t("Hex"), modbus: "Modbus" };

export function Monitor({ device, hidden }: { device: LiveDevice; hidden: boolean }): JSX.Element {
  const suffixes = suffixesOf(device);
  const [suffix, setSuffix] = useState("");
  const isModbus = device.values[`serial_modbus${suffix}`] === true;
  const [chosen, setFormat] = useState<string>();
  const format = chosen ?? (isModbus ? "modbus" : "text");
  const [frozen, setFrozen] = useState<Line[]>();
  const { lines, problem, listening, clear } = useTranscript(`${pathOf(device)}/monitor?wait&suffix=${suffix}`);
  const screen = useRef<HTMLDivElement>(null);
  const isAtEnd = useRef(true);
  useLayoutEffect(() => {
    if (isAtEnd.current && !frozen) screen.current?.scrollTo(0, screen.current.scrollHeight);
  }, [lines, frozen, format, hidden]);
  // Read before each redraw: a scroll event would come too late while lines pour in.
  if (screen.current?.clientHeight) {
    const { scrollHeight, scrollTop, clientHeight } = screen.current;
    isAtEnd.current = scrollHeight - scrollTop - clientHeight < END_PIXELS;
  }

  const ports = portChoices(suffixes);
  const formats = Object.entries(FORMATS).filter(([name]) => name !== "modbus" || isModbus);
  const isUsed = device.share || device.attach;
  return (
    <div class="monitor" hidden={hidden}>
      <Notice problem={problem} mild />
      <div class="toolbar">
        {ports.length > 1 && <Choices label={t("Port")} options={ports} chosen={suffix} onChoose={setSuffix} />}
        <Choices label={t("Format")} options={formats} chosen={format} onChoose={setFormat} />
        <button type="button" onClick={() => setFrozen(frozen ? undefined : structuredClone(lines))}>
          {frozen ? t("Resume") : t("Pause")}
        </button>
        <button type="button" onClick={clear} disabled={!!frozen}>
          {t("Clear")}
        </button>
      </div>
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, so the keyboard must reach it */}
      <div class="screen" ref={screen} role="log" aria-live="off" aria-label={t("Serial traffic")} tabIndex={0}>
        {(frozen ?? lines).map((line) => (
          <Entry key={line.id} line={line} format={format} />
        ))}
        {listening && isUsed && !lines.length && <p>{t("Listening. RX comes from the device, and TX goes to it.")}</p>}
        {listening && !isUsed && <p>{t("Its traffic shows here once it is shared or attached.")}</p>}
      </div>
    </div>
  );
}

/** The format "Modbus" shows what the gateway has decoded, and the others the bytes. */
function Entry({ line, format }: { line: Line; format: string }): JSX.Element | null {
  if ("skipped" in line)
    return <p>{t("{amount} went by too fast to show.", { amount: describeBytes(line.skipped) })}</p>;
  if ("note" in line !== (format === "modbus")) return null;
  return (
    <p class={line.direction ?? "from-device"}>
      <time>{new Date(line.time).toLocaleTimeString([], { hour12: false })}</time>
      <b>{line.direction && (line.direction === "from-device" ? "RX" : "TX")}</b>
      <span>{"note" in line ? line.note : (format === "hex" ? asHex : asText)(line.bytes)}</span>
    </p>
  );
}

function useTranscript(path: string): { lines: Line[]; problem?: Problem; listening: boolean; clear(): void } {
  const gathered = useRef<Line[]>([]);
  const [lines, setLines] = useState<Line[]>([]);
  const [status, setStatus] = useState<{ problem?: Problem; listening: boolean }>({ listening: false });
  function clear(): void {
    gathered.current = [];
    setLines([]);
  }

  async function listen(signal: AbortSignal): Promise<void> {
    let heard = false;
    clear();
    const redrawSoon = throttled(() => {
      setLines([...gathered.current]);
      // A port that is not served says so right after it opens; that must not make the notice blink.
      if (heard) setStatus({ listening: true });
    }, REDRAW_MS);
    const take = (item: MonitorItem): void => {
      append(gathered.current, item);
      heard = true;
      redrawSoon();
    };
    await keepRunning({ signal, firstMs: RETRY_MS, maxMs: RETRY_MS }, async (running) => {
      const problem = await follow(path, take, running).then(() => undefined, Problem.from);
      heard = false;
      if (!signal.aborted) setStatus({ problem, listening: false });
      if (problem?.code === "admin-only") await aborted(running);
    });
  }
  useTask(listen, [path]);
  return { lines, clear, ...status };
}
