import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { DeviceRow } from "./device/row.tsx";
import { plural, t } from "./language.ts";
import { type LiveDevice, live } from "./live.ts";
import { Choices, SearchField } from "./parts.tsx";
import { Remotes } from "./remotes.tsx";
import { matches } from "./search.ts";
import { byName, type Shown, STATE_NAMES, stateOf } from "./words.ts";

/** A page redraws at every change, and stays quick up to here. */
const PAGE_ROWS = 250;

export function DeviceList({ onOpen }: { onOpen(key: string): void }): JSX.Element {
  const [query, setQuery] = useState("");
  const [only, setOnly] = useState<Shown | "all">("all");
  const [limit, setLimit] = useState(PAGE_ROWS);
  const found = [...live.devices.values()].filter((device) => isFoundBy(query, device));
  const inState = (state: Shown | "all"): LiveDevice[] =>
    found.filter((one) => state === "all" || stateOf(one) === state);
  const filters = (Object.entries({ all: t("All"), ...STATE_NAMES }) as [Shown | "all", string][])
    .filter(([state]) => state === "all" || state === only || inState(state).length)
    .map(([state, name]): [Shown | "all", string] => [state, `${name} ${inState(state).length}`]);
  const shown = inState(only).sort(byName);

  return (
    <section class="list" aria-labelledby="list">
      <h2 id="list" class="unseen">
        {t("Devices")}
      </h2>
      <div class="toolbar">
        <SearchField label={t("Search the devices")} hint={t("Name, node, path, serial number…")} onSearch={setQuery} />
        <Choices label={t("State")} options={filters} chosen={only} onChoose={setOnly} />
      </div>
      <p class="unseen" role="status">
        {plural(shown.length, "{count} device", "{count} devices")}
      </p>
      <div class="card">
        <ul>
          {shown.slice(0, limit).map((device) => (
            <DeviceRow key={device.key} device={device} withNode onOpen={onOpen} />
          ))}
        </ul>
        {shown.length > limit && (
          <button type="button" class="more" onClick={() => setLimit(limit + PAGE_ROWS)}>
            {t("Show more of the {count}", { count: shown.length })}
          </button>
        )}
        {!shown.length && (
          <p class="faint nothing">{live.devices.size ? t("No device matches.") : t("Plug a device into any node.")}</p>
        )}
      </div>
      {live.session?.admin && <Remotes node={live.session.node_id} />}
    </section>
  );
}

function isFoundBy(query: string, device: LiveDevice): boolean {
  const { name, node, id, holder, path, paths, ways, bus_id, serial_number, manufacturer, product } = device;
  const ids = device.vendor_id && `${device.vendor_id}:${device.product_id}`;
  const urls = Object.values(device.readings).filter((value) => typeof value === "string" && value.includes("://"));
  const state = stateOf(device);
  const details = [id, holder, path, paths, ways, bus_id, serial_number, manufacturer, ids, urls, state];
  return matches(query, [name, node, product].join(" "), [...details, STATE_NAMES[state]].join(" "));
}
