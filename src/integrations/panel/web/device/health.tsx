import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { DeviceDetails, HealthSlot, HealthSpan } from "../../shapes.ts";
import { pathOf } from "../api.ts";
import { useFetched } from "../hooks.ts";
import { language, plural, t } from "../language.ts";
import type { LiveDevice } from "../live.ts";
import { Choices, Notice } from "../parts.tsx";
import { describeBytes } from "../traffic.ts";
import { describeRoundTrip } from "../words.ts";
import "../styles/health.css";

const REFRESH_MS = 5000;
const PLOT_HEIGHT = 20;
const SPANS: ["hour" | "day", string][] = [
  ["hour", t("Last hour")],
  ["day", t("Last day")],
];

export function HealthTab({ device }: { device: LiveDevice }): JSX.Element {
  const [chosen, setChosen] = useState<"hour" | "day">("hour");
  const [round, setRound] = useState(0);
  const { value, problem, busy } = useFetched<DeviceDetails>(pathOf(device), `${round} ${device.state}`);
  useEffect(() => {
    const timer = busy ? undefined : setTimeout(() => setRound(round + 1), REFRESH_MS);
    return () => clearTimeout(timer);
  }, [busy, round]);
  const { node } = device;
  if (!value) return <Notice problem={problem} mild />;
  if (!value.health) return <p class="vacant">{t("Update {node} to see this.", { node })}</p>;
  const { kept_ms, [chosen]: span } = value.health;
  return (
    <>
      <Choices label={t("Period")} options={SPANS} chosen={chosen} onChoose={setChosen} />
      {span.slots.length ? <Plots span={span} /> : <p class="vacant">{t("It has not been in use in this time.")}</p>}
      {kept_ms < span.length * span.step_ms && (
        <p class="faint">
          {t("The record begins when {node} started, {duration} ago.", { node, duration: describeDuration(kept_ms) })}
        </p>
      )}
    </>
  );
}

function Plots({ span }: { span: HealthSpan }): JSX.Element {
  const sum = (key: keyof HealthSlot): number => span.slots.reduce((total, slot) => total + (slot[key] ?? 0), 0);
  const roundTrips = span.slots.flatMap(({ round_trip_ms }) => round_trip_ms ?? []);
  const [events, outageMs] = [sum("events"), sum("outage_ms")];
  // One that began before this span counts too.
  const outages = Math.max(sum("outages"), Math.sign(outageMs));
  const duration = describeDuration(outageMs);
  return (
    <div class="card plots">
      <Plot
        span={span}
        title={t("Traffic")}
        figure={events ? plural(events, "{count} event", "{count} events") : describeBytes(sum("bytes"))}
        of={events ? "events" : "bytes"}
        tone="shared"
      />
      {roundTrips.length > 0 && (
        <Plot
          span={span}
          title={t("Link round trip")}
          figure={t("at most {time}", { time: describeRoundTrip(Math.max(...roundTrips)) })}
          of="round_trip_ms"
          tone="attached"
        />
      )}
      <Plot
        span={span}
        title={t("Outages")}
        figure={outages ? t("{count}, {duration} in all", { count: outages, duration }) : t("none")}
        of="outage_ms"
        tone="error"
        top={span.step_ms}
      />
      <p class="axis faint" aria-hidden="true">
        <span>{t("{duration} ago", { duration: describeDuration(span.length * span.step_ms) })}</span>
        <span>{t("now")}</span>
      </p>
    </div>
  );
}

type PlotProps = { span: HealthSpan; title: string; figure: string; of: keyof HealthSlot; tone: string; top?: number };

/** A bar for each step, with the newest on the right. The smallest value still shows. */
function Plot({ span: { slots, length }, title, figure, of, tone, top }: PlotProps): JSX.Element {
  const bars = slots.map((slot) => ({ age: slot.age, value: slot[of] ?? 0 })).filter(({ value }) => value > 0);
  const scale = PLOT_HEIGHT / (top ?? Math.max(...bars.map(({ value }) => value)));
  return (
    <figure class={`plot is-${tone}`}>
      <figcaption>
        <strong>{title}</strong> <span>{figure}</span>
      </figcaption>
      <svg viewBox={`0 0 ${length} ${PLOT_HEIGHT}`} preserveAspectRatio="none" aria-hidden="true">
        {bars.map(({ age, value }) => {
          const height = Math.min(PLOT_HEIGHT, Math.max(2, value * scale));
          return <rect key={age} x={length - 1 - age} y={PLOT_HEIGHT - height} width={0.8} height={height} />;
        })}
      </svg>
    </figure>
  );
}

function describeDuration(ms: number): string {
  const [unit, unitMs] = ms < 100_000 ? ["second", 1000] : ms < 6_000_000 ? ["minute", 60_000] : ["hour", 3_600_000];
  return Math.max(1, Math.round(ms / unitMs)).toLocaleString(language, { style: "unit", unit });
}
