import type { PanelDevice } from "../../shapes.ts";
import { t } from "../language.ts";

export type SnippetText = { title: string; hint?: string; text: string };

/** Zigbee2MQTT's names for zigpy's radio types. It cannot detect the adapter over a network. */
const ADAPTERS: Record<string, string> = {
  znp: "zstack",
  ezsp: "ember",
  deconz: "deconz",
  zigate: "zigate",
  zboss: "zboss",
};

const TLS_TITLES = { rfc2217: "RFC 2217", raw: "Raw TCP", modbus: "Modbus TCP", modbus_rtu: "Modbus RTU" };

/** What to paste where, for however the device can be reached just now. */
export function snippetsOf(device: PanelDevice): SnippetText[] {
  const { state, path, holder, usbip, bus_id, readings } = device;
  if (state === "attached" && path) {
    const forSerial = device.kind === "serial" ? programs(device, "", { path }) : [];
    return [{ title: t("Path"), hint: t("on {node}", { node: holder }), text: path }, ...forSerial];
  }
  if (usbip && bus_id) {
    const port = usbip.port === 3240 ? "" : `--tcp-port ${usbip.port} `;
    const text = `sudo modprobe vhci-hcd && sudo usbip ${port}attach -r ${quote(usbip.host)} -b ${quote(bus_id)}`;
    return [{ title: "usbip", hint: t("on any Linux box"), text }];
  }
  const urls = Object.keys(readings).filter((key) => /_url/.test(key));
  const suffixes = [...new Set(urls.map((key) => key.replace(/^.*?_url/, "")))].sort();
  return suffixes.flatMap((suffix) => {
    const urlOf = (protocol: string): string | undefined => readings[`${protocol}_url${suffix}`]?.toString();
    const plain = (protocol: string): string | undefined =>
      urlOf(protocol)?.startsWith("tls:") ? undefined : urlOf(protocol);
    const [rfc2217, raw] = [plain("rfc2217"), plain("raw")];
    const addresses = [
      ...(rfc2217 ? [{ title: "RFC 2217", hint: t("the program sets the baud rate and lines"), text: rfc2217 }] : []),
      ...(raw ? [{ title: "Raw TCP", hint: t("bytes only, with the settings made here"), text: raw }] : []),
    ];
    const secured = Object.entries(TLS_TITLES).flatMap(([protocol, title]) => overTls(title, urlOf(protocol)));
    const gateways = [...esphome(urlOf("esphome")), ...modbus(plain("modbus"), plain("modbus_rtu")), ...secured];
    return [...gateways, ...addresses, ...programs(device, suffix, { rfc2217, raw })].map((snippet) => ({
      ...snippet,
      title: suffix ? t("{title}, port {number}", { title: snippet.title, number: suffix.slice(1) }) : snippet.title,
    }));
  });
}

function overTls(title: string, url: string | undefined): SnippetText[] {
  if (!url?.startsWith("tls:")) return [];
  return [
    {
      title: t("{protocol} over TLS", { protocol: title }),
      hint: t("a program without TLS needs stunnel or socat in between"),
      text: url,
    },
  ];
}

function esphome(url: string | undefined): SnippetText[] {
  if (!url) return [];
  const { host, port } = placeIn(url);
  return [
    {
      title: "Home Assistant",
      hint: t("add the ESPHome integration with this host, and port {port}", { port }),
      text: host,
    },
    { title: "serialx", hint: t("in other programs, with &key= and the key at its end"), text: url },
  ];
}

function modbus(tcp: string | undefined, rtu: string | undefined): SnippetText[] {
  const url = tcp ?? rtu;
  if (!url) return [];
  return [
    ...(tcp ? [{ title: "Modbus TCP", hint: t("for evcc, and any number of other programs"), text: tcp }] : []),
    ...(rtu ? [{ title: "Modbus RTU over TCP", hint: t("for programs that have no Modbus TCP"), text: rtu }] : []),
    modbusSnippet(url, tcp ? "tcp" : "rtuovertcp"),
  ];
}

export function modbusSnippet(url: string, type = "tcp"): SnippetText {
  const { host, port } = placeIn(url);
  const hub = ["- name: farplug", `type: ${type}`, `host: ${yamlText(host)}`, `port: ${port}`];
  return {
    title: t("Home Assistant's Modbus"),
    hint: t("in its configuration.yaml"),
    text: `modbus:\n  ${hub.join("\n    ")}`,
  };
}

/** Not every browser's URL reads the host of a scheme that it does not know. */
export function placeIn(url: string): { host: string; port: string } {
  const [, host = "", port = ""] = /\/\/\[?([^/\]]*)\]?:(\d+)/.exec(url) ?? [];
  return { host, port };
}

/** The radio programs speak raw TCP only, and esptool needs RFC 2217 to reset its chip. */
function programs(
  device: PanelDevice,
  suffix: string,
  { path, raw, rfc2217 }: { path?: string; raw?: string; rfc2217?: string },
): SnippetText[] {
  const { values } = device;
  const radio = String(values[`radio_type${suffix}`] ?? "none");
  const preset = String(values[`preset${suffix}`] ?? "generic");
  // A port that is known to be one thing gets no snippets for another.
  const unknown = radio === "none" && preset === "generic";
  const port = unknown || radio !== "none" ? (path ?? raw) : undefined;
  const flashed = unknown || values[`esp_reset${suffix}`] ? (path ?? rfc2217) : undefined;
  const snippets: SnippetText[] = [];
  if (port && radio !== "zwave") {
    snippets.push(zigbee2mqttSnippet(device, suffix, port), {
      title: "ZHA",
      hint: t("as the path, entered manually"),
      text: port.replace(/^tcp:/, "socket:"),
    });
  }
  if (port && (radio === "zwave" || radio === "none")) {
    snippets.push({
      title: "Z-Wave JS",
      hint: path ? t("as the device") : t("as the socket or serial port"),
      text: port,
    });
  }
  if (flashed) snippets.push({ title: "esptool", text: `esptool --port ${quote(flashed)} flash_id` });
  return snippets;
}

/** `port` is a path or a `tcp://` address. Over the network, the line's settings are the node's. */
export function zigbee2mqttSnippet({ values }: PanelDevice, suffix: string, port: string): SnippetText {
  const adapter = ADAPTERS[String(values[`radio_type${suffix}`])] ?? "ember # or zstack, deconz, zigate, zboss";
  const line = [
    `baudrate: ${Number(values[`baud_rate${suffix}`])}`,
    `rtscts: ${values[`flow_control${suffix}`] === "rtscts"}`,
  ];
  const keys = [`port: ${yamlText(port)}`, `adapter: ${adapter}`, ...(port.startsWith("tcp:") ? [] : line)];
  return { title: "Zigbee2MQTT", hint: t("in its configuration.yaml"), text: ["serial:", ...keys].join("\n  ") };
}

// A path may hold a device's own strings, and what is pasted must stay one word.
const PLAIN = /^[\w/][\w./:@+-]*\w$/;

function quote(word: string): string {
  return PLAIN.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

function yamlText(text: string): string {
  return PLAIN.test(text) ? text : JSON.stringify(text);
}
