// The tabs of a device's sheet that only show something.
import type { JSX } from "preact";
import type { HistoryEntry } from "../../shapes.ts";
import { t } from "../language.ts";
import type { LiveDevice } from "../live.ts";
import { Snippet, State } from "../parts.tsx";
import { EsphomeKey } from "./esphome-key.tsx";
import { snippetsOf } from "./snippets.ts";

export function Connect({ device }: { device: LiveDevice }): JSX.Element {
  const snippets = snippetsOf(device);
  return (
    <>
      {snippets.map((snippet) => (
        <Snippet key={snippet.title} {...snippet} />
      ))}
      {Object.keys(device.readings).some((key) => key.startsWith("esphome_url")) && (
        <EsphomeKey node={device.node_id} />
      )}
      {!snippets.length && (
        <p class="vacant">
          {device.share || device.attach
            ? t("Once it is ready, this shows what to paste where.")
            : t("Once it is shared or attached, this shows what to paste where.")}
        </p>
      )}
    </>
  );
}

export function History({ entries }: { entries: HistoryEntry[] }): JSX.Element {
  return (
    <ol class="history" aria-label={t("Since its node started, newest first")}>
      {entries.map(({ time, state, holder, path, reason }) => (
        <li key={time + state}>
          <time class="faint" dateTime={time}>
            {new Date(time).toLocaleString([], { dateStyle: "short", timeStyle: "medium" })}
          </time>
          <div>
            <State state={state} holder={holder} />
            {(reason ?? path) && <p class="faint">{reason ?? path}</p>}
          </div>
        </li>
      ))}
    </ol>
  );
}

export function About({ device }: { device: LiveDevice }): JSX.Element {
  const facts = [
    [t("Product"), device.product],
    [t("Manufacturer"), device.manufacturer],
    [t("Vendor and product id"), device.vendor_id && `${device.vendor_id}:${device.product_id}`],
    [t("Serial number"), device.serial_number],
    [t("USB bus id"), device.bus_id],
    [t("Paths on {node}", { node: device.node }), device.paths.join(", ")],
    [t("Farplug id"), device.id],
  ];
  return (
    <dl class="card fields">
      {facts
        .filter(([, value]) => value)
        .map(([name, value]) => (
          <div key={name} class="field">
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  );
}
