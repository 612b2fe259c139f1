import { describeLine } from "../line.ts";
import type { Served } from "../served.ts";
import type { Item } from "./reply.ts";

/** A negative width aligns to the right. */
const COLUMNS: [title: string, width: number][] = [
  ["Port name", 22],
  ["Type", 6],
  ["Timeout", -7],
  ["Remote address", 51],
  ["Accepter", 22],
  ["Device", 22],
  ["TCP to device", 14],
  ["Device to TCP", 14],
  ["TCP in", -9],
  ["TCP out", -9],
  ["Dev in", -9],
  ["Dev out", -9],
  ["State", 0],
];

export function isOn({ enabled, port }: Served): boolean {
  return enabled && port !== undefined;
}

/** In the words of ser2net 4.3, which calls an idle port "waiting input". */
function stateOf(served: Served): string {
  if (served.visits.length > 0) return "waiting output";
  return isOn(served) ? "waiting input" : "unconnected";
}

/** The tty as it is while in use, and otherwise as the next client will get it. */
function deviceOf({ connection: { connector }, port, visits }: Served): { config: string; controls?: string[] } {
  const state = visits.length > 0 ? port?.state() : undefined;
  if (!state?.open) return { config: describeLine(connector) };
  const { rts, dtr } = state.signals;
  return { config: describeLine(connector, state.line), controls: [rts ? "RTSHI" : "RTSLO", dtr ? "DTRHI" : "DTRLO"] };
}

export function showPort(served: Served, yaml: boolean): Item {
  const { name, accepter, connector, timeout } = served.connection;
  const { config, controls } = deviceOf(served);
  const fields: Item[] = [
    ["accepter", accepter.text],
    ["enable state", isOn(served) ? "on" : "off"],
    ["timeout", timeout],
  ];
  for (const { client, peer, bannerBytes } of served.visits) {
    const counts: Item[] = [
      ["bytes read from TCP", client.bytesToDevice],
      ["bytes written to TCP", client.bytesFromDevice + bannerBytes],
    ];
    fields.push([yaml ? "connected" : "connected to", peer, counts]);
  }
  fields.push(["device", connector.text], ["device config", config]);
  if (controls) fields.push(["device controls", yaml ? `[ ${controls} ]` : String(controls)]);
  fields.push(
    ["tcp to device state", stateOf(served)],
    ["device to tcp state", stateOf(served)],
    ["bytes read from device", served.deviceBytes.read],
    ["bytes written to device", served.deviceBytes.written],
  );
  if (yaml) fields.push(["close state", served.fate]);
  else if (served.fate !== "retained")
    fields.push({ text: `Port will be ${served.fate} when current session closes.` });
  return ["port", name, fields];
}

export const SHORT_HEADING = row(COLUMNS.map(([title]) => title));

export function showShortPort(served: Served): Item {
  const { name, accepter, connector, timeout } = served.connection;
  const { config, controls = ["offline"] } = deviceOf(served);
  const [first] = served.visits;
  return row([
    name,
    served.fate === "deleted" ? "DEL" : isOn(served) ? "on" : "off",
    timeout,
    first?.peer ?? "unconnected",
    accepter.text,
    connector.text,
    stateOf(served),
    stateOf(served),
    first?.client.bytesToDevice ?? 0,
    first ? first.client.bytesFromDevice + first.bannerBytes : 0,
    served.deviceBytes.read,
    served.deviceBytes.written,
    `${connector.path},${config} ${controls.join(" ")}`,
  ]);
}

function row(cells: (string | number)[]): Item {
  const padded = COLUMNS.map(([, width], index) => {
    const cell = String(cells[index]);
    return width < 0 ? cell.padStart(-width) : cell.padEnd(width);
  });
  return { text: padded.join(" ") };
}
