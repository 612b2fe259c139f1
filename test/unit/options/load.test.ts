import { writeFileSync } from "node:fs";
import { Ajv } from "ajv";
import fc from "fast-check";
import { expect, test } from "vitest";
import { secretsIn, withoutSecrets } from "../../../src/core/config/check.ts";
import { loadOptions } from "../../../src/core/config/load.ts";
import { optionsSchema } from "../../../src/core/config/schema.ts";
import { Problem } from "../../../src/util/problem.ts";
import { scratchFolder } from "../../support/node.ts";

const file = `${scratchFolder()}/farplug.yaml`;
const CLEAN = "node_name: Küche\nlink_port: 4000\nmdns: false\nserial_ports:\n  - name: '0001'\n    path: /dev/ttyS0\n";

function load(content: string | Buffer, env = {}, warn?: (message: string) => void) {
  writeFileSync(file, content);
  return loadOptions({ file, env, warn });
}

function complaint(content: string | Buffer, env = {}) {
  try {
    load(content, env);
  } catch (error) {
    return Problem.from(error).text.replaceAll(`${file}:`, "line ");
  }
  return "accepted";
}

test("the schema is valid JSON Schema", () => {
  expect(new Ajv().validateSchema(optionsSchema)).toBe(true);
});

test("an empty file gives the defaults", () => {
  expect(load("# nothing yet\n")).toMatchObject({ link_port: 3241, log_level: "info", serial_ports: [] });
});

test.each([
  ["a byte-order mark", `\ufeff${CLEAN}`],
  ["CRLF", CLEAN.replaceAll("\n", "\r\n")],
  ["UTF-16", Buffer.from(`\ufeff${CLEAN}`, "utf16le")],
  ["big-endian UTF-16 with no mark", Buffer.from(CLEAN, "utf16le").swap16()],
  ["quoted numbers and stray spaces", CLEAN.replace("4000", '" 4000 "').replace("Küche", "'Küche '")],
  ["No for false, and an unquoted 0001", CLEAN.replace("false", "No").replace("'0001'", "0001")],
  ["a key with nothing after it", `${CLEAN}mqtt_url:\nallow:\n`],
  [
    "JSON with tabs",
    JSON.stringify(
      {
        node_name: "Küche",
        link_port: 4000,
        mdns: false,
        mqtt_url: null,
        serial_ports: [{ name: "0001", path: "/dev/ttyS0" }],
      },
      null,
      "\t",
    ),
  ],
])("a file with %s reads as the clean one", (_what, content) => {
  expect(load(content)).toEqual(load(CLEAN));
});

test("a key made of digits alone stays as written", () => {
  const key = `${"0".repeat(30)}1e${"2".repeat(32)}`;
  expect(load(`mesh_key: ${key}`).mesh_key).toBe(key);
});

test.each([
  ["mdns: true\nlink_prot: 1", 'line 2: link_prot is not an option. Did you mean "link_port"?'],
  [
    "serial_ports:\n  - path: /dev/a\n    baudrate: 9600",
    'line 3: serial_ports[0].baudrate is not an option. Did you mean "baud_rate"?',
  ],
  ["\n\nlink_port: 70000", 'line 3: link_port must be at most 65535, not "70000".'],
  ["log_level: wraning", 'Did you mean "warning"?'],
  ["allow:\n  - 192.0.2.0/24\n  - 192.0.2.0/33", "line 3: allow[1] must be an IP address or a range"],
  ["serial_ports:\n  - name: meter", 'line 2: serial_ports[0] lacks "path"'],
  ['{\n"mdns": "perhaps"\n}', 'line 2: mdns must be true or false, not "perhaps".'],
  ["mdns: true\nmdns: false", "line 2: Map keys must be unique. Keep one of the two."],
  ["allow:\n\t- 192.0.2.1", "Indent with spaces"],
  ['usb_rules:\n  - device: "a"\n\ttarget: b', "Indent with spaces"],
  ["node_name:hall", "with a space after the colon"],
  ["```yaml\nmdns: true\n```", "Remove the lines with ```"],
  ["mdns:\u00a0true\nlink_port: 1", "no-break space"],
  ['{\n\u00a0"mdns": true}', "line 2: this begins with a no-break space"],
  ["usb_rules:\n  - device: “0403:6001”", "line 2: these are typographic quotes"],
  ['// mine\n{"mdns": true}', 'A comment starts with "#"'],
  [`allow: ${"a: ".repeat(20_000)}\nb`, "line 1: nested deeper than the limit"],
  ["__proto__: 1", "__proto__ is not an option"],
  [`allow: ${"[".repeat(100_000)}`, "nested deeper than the limit"],
  [`a: &a [x]\nb: &b [${"*a,".repeat(50)}]\nc: [${"*b,".repeat(50)}]`, "at most 100 aliases"],
  ["#".repeat(2 ** 20 + 1), "larger than the limit of 1 MiB"],
])("mistake %# is named with its line and a cure", (content, expected) => {
  expect(complaint(content)).toContain(expected);
});

test("zero-width characters are left out, and curly quotes inside straight ones stay", () => {
  expect(load('ignore: [\u200b/dev/ttyS0, "“x”"]').ignore).toEqual(["/dev/ttyS0", "“x”"]);
});

test("a file in a legacy code page is refused, not misread", () => {
  expect(complaint(Buffer.from(`\n${CLEAN}`, "latin1"))).toBe(
    "line 2: this is not UTF-8 text. Save the file as UTF-8.",
  );
});

test("the environment overrides the file, and its mistakes are named too", () => {
  const env = { FARPLUG_LINK_PORT: "5000", FARPLUG_ALLOW: "192.0.2.1, 192.0.2.8/30", FARPLUG_SERVICE_HOST: "x" };
  const warnings: string[] = [];
  const options = load(CLEAN, env, (message) => warnings.push(message));
  expect(options).toMatchObject({ link_port: 5000, allow: ["192.0.2.1", "192.0.2.8/30"], node_name: "Küche" });
  expect(warnings).toEqual(["FARPLUG_SERVICE_HOST is not an option, and has no effect."]);
  expect(complaint("", { FARPLUG_MDNS: "2" })).toMatch(/^FARPLUG_MDNS: mdns must be true or false/);
  expect(complaint("", { FARPLUG_MQTT_URI: "x" })).toContain("Did you mean FARPLUG_MQTT_URL?");
});

test("secrets appear in no complaint and no listing", () => {
  for (const content of [
    "mesh_key: hunter2",
    "esphome_key: hunter2",
    "mqtt_url: http://me:hunter2@broker",
    "mqtt_password: *hunter2",
    "mqtt_password: !hunter2 x",
  ]) {
    expect(complaint(content)).not.toMatch(/hunter2|accepted/);
  }
  const options = load("mqtt_password: hunter2\nmqtt_url: mqtt://me:hunter3@broker");
  expect(secretsIn(options)).toContain("hunter2");
  expect(JSON.stringify(withoutSecrets(options))).not.toContain("hunter");
});

test("any text gives options or a named problem", () => {
  const pieces = [
    ...Object.keys(optionsSchema.properties),
    ": ",
    "\n",
    "  ",
    "- ",
    "[",
    "]",
    "{",
    "}",
    "&a ",
    "*a",
    "'",
    "1",
    "? ",
    "!",
    ",",
  ];
  const property = fc.property(fc.array(fc.constantFrom(...pieces), { maxLength: 25 }), (parts) => {
    expect(complaint(parts.join(""))).not.toContain("Unexpected failure");
  });
  fc.assert(property, { seed: 4, numRuns: 500 });
});
