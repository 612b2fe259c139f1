import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import fc from "fast-check";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { summarise } from "../../../src/compat/ser2net/check.ts";
import { readPlan } from "../../../src/compat/ser2net/file/read.ts";
import { matches } from "../../../src/compat/ser2net/file/sources.ts";
import { inputOf } from "../../../src/compat/ser2net/flags.ts";
import { Problem } from "../../../src/util/problem.ts";
import { scratchFolder } from "../../support/node.ts";
import { connection, farConnection, options } from "./rig.ts";

const fixture = (name: string) => fileURLToPath(new URL(`files/${name}`, import.meta.url));
const FIXTURES = ["workshop.yaml", "workshop-2.yaml", "cellar.conf"].map((name) => readFileSync(fixture(name), "utf8"));
const check = (text: string) => summarise(readPlan({ file: "f", text }));
const port = (...lines: string[]) => connection("a", "tcp,2000", "/dev/ttyS1", ...lines);
const GOOD = connection("good", "tcp,2999", "/dev/ttyS9");
const open = (text: string) => check(text).ports.flatMap(({ name, enabled }) => (enabled ? [name] : []));

function inFolder(files: Record<string, string | Buffer>) {
  const folder = scratchFolder();
  mkdirSync(join(folder, "ports"));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return () => summarise(readPlan({ file: join(folder, "main") }));
}

describe("files as people write them", () => {
  test("a version 1 file keeps every connection, under its anchor", () => {
    const { format, ports, admin, warnings } = check(FIXTURES[0]);
    expect(format).toBe("yaml-1");
    expect(ports).toMatchObject([
      {
        ...{ name: "thread-radio", path: "/dev/serial/by-id/usb-Acme_Radio_7-if00", port: 6638, ip_version: 4 },
        ...{ protocol: "raw", baud_rate: 460800, flow_control: "rtscts", takeover: true, enabled: true },
      },
      {
        ...{ name: "Switch", host: "::1", port: 7001, protocol: "rfc2217", baud_rate: 115200, timeout: 900 },
        ...{ max_connections: 4, banner: String.raw`\r\nYou are on \o [\B]\r\n` },
      },
      { name: "3", protocol: "telnet", enabled: false, baud_rate: 2400, framing: "7E2", flow_control: "xonxoff" },
    ]);
    expect(admin).toEqual({ host: "localhost", port: 7100 });
    expect(warnings).toEqual([expect.stringMatching(/^f, line 30: retry-time is not supported/)]);
  });

  test("a version 2 file says the same in standard YAML", () => {
    expect(check(FIXTURES[1])).toMatchObject({ format: "yaml-2", ports: check(FIXTURES[0]).ports, errors: [] });
  });

  test("a legacy file keeps mode, time-out and framing, and every option not honoured is listed", () => {
    const { format, ports, warnings } = check(FIXTURES[2]);
    expect(format).toBe("legacy");
    expect(ports).toMatchObject([
      { port: 8088, protocol: "raw", timeout: 120, baud_rate: 9600, framing: "7E1", flow_control: "xonxoff" },
      { host: "::1", protocol: "rfc2217", framing: "8N2", takeover: true, banner: String.raw`Rack 2, port \p\r\n` },
      { port: 8090, protocol: "telnet", baud_rate: 19200, timeout: 30 },
      { path: "/dev/lp0", protocol: "raw", write_only: true },
      { port: 8092, enabled: false, baud_rate: 300 },
    ]);
    expect(warnings.map((warning) => warning.split(" is not supported")[0])).toEqual([
      "f, line 9: LED",
      "f, line 14: led-tx",
    ]);
    expect(readPlan({ text: FIXTURES[2] }).connections.slice(0, 3)).toMatchObject([
      { maxConnections: 5, traces: { read: { file: String.raw`/var/log/meter-\Y` } } },
      { openString: String.raw`\r`, connector: { path: "/dev/serial/by-path/pci-0000:00:14.0-usb-0:2:1.0-port0" } },
      { connector: { hangUp: true, rs485: { delayBeforeMs: 1, delayAfterMs: 2, rtsOnSend: true } } },
    ]);
  });

  test.each([0, 1, 2])("file %i reads the same from Notepad, whatever its name", (index) => {
    const windows = `\ufeff${FIXTURES[index].replaceAll("\n", "\r\n")}`;
    for (const main of [windows, Buffer.from(windows, "utf16le")]) {
      expect(inFolder({ main })().ports).toEqual(check(FIXTURES[index]).ports);
    }
  });

  test("a legacy line may end in a comment, but # in a banner is text", () => {
    const text = "BANNER:b:rack #2\nDEFAULT:speed:300 # slow\nCONTROLPORT:7 # admin\n1:telnet:0:/dev/a:b # note: old\n";
    expect(check(text)).toMatchObject({
      ports: [{ banner: "rack #2", baud_rate: 300 }],
      admin: { port: 7 },
      warnings: [],
    });
  });

  test("a default reaches only the ports after it, and can be deleted", () => {
    const at = (name: string, number: number) => connection(name, `tcp,${number}`, "/dev/ttyS1");
    const text = [
      at("before", 1),
      "default: {name: speed, value: 1200}\n",
      "default: {name: speed, value: 4800, class: serialdev}\n",
      at("class", 2),
      "delete_default: {name: speed, class: serialdev}\n",
      at("base", 3),
    ];
    expect(check(text.join("")).ports.map(({ baud_rate }) => baud_rate)).toEqual([9600, 4800, 1200]);
  });

  test("includes come in the order of their names, and a mistake names the file it is in", () => {
    const { ports, errors } = inFolder({
      main: `define: &greeting "*{motd} *(*"\ninclude: ports/*.yaml\n`,
      motd: "hello",
      "ports/b.yaml": connection("b", "2", "/dev/b", ...options("banner: *greeting")),
      "ports/a.yaml": connection("a", "1", "/dev/a"),
      "ports/c.yaml": `\n${connection("c", "3", "/dev/c,96oo")}`,
      "ports/a.yaml.bak": "{",
    })();
    expect(ports).toMatchObject([{ name: "a" }, { name: "b", banner: "hello *(" }]);
    expect(errors).toEqual([expect.stringMatching(/ports\/c\.yaml, line 4: "96oo"/)]);
  });

  test("the flags add YAML, legacy lines, an admin port, a signature and a key folder", () => {
    const Y = ["connection: &y# accepter: ssl,1# connector: serialdev,/dev/y", ' options:#  banner: "#1"'];
    const plan = readPlan(inputOf({ Y, C: ["2:raw:0:/dev/c:300", "/keys"], p: "localhost,3", s: "sig", u: true }));
    expect(plan.connections).toMatchObject([
      { name: "2", signature: "sig", connector: { baudRate: 300, uucpLock: false } },
      { name: "y", banner: "#1", accepter: { tls: { key: "/keys/ser2net.key", cert: "/keys/ser2net.crt" } } },
    ]);
    expect(plan.admin?.addresses).toEqual([{ host: "localhost", port: 3 }]);
  });
});

describe("what Farplug lacks", () => {
  test.each([
    [connection("a", "ssl(clientauth),2000", "/dev/a", ...options("pamauth: login")), /line 5: pamauth is protection/],
    [connection("a", "certauth,tcp,2000", "/dev/a"), /line 2: certauth has no ssl/],
    [port(...options("read_only: true")), /line 5: .*not opened.*no-acc-to-con/],
    [port(...options("kickolduzer: true")), /line 5: .*not opened. Did you mean "kickolduser"/],
    [connection("a", "2000", "/dev/a,rdonly"), /line 3: .*not opened/],
    [connection("a", "tcp(tcpd=on),2000", "/dev/a"), /line 2: tcpd is protection/],
    [port(...options("allowed-users: operator")), /line 5: allowed-users would protect nothing/],
    [port(...options("remadr: 192.0.2.1,0")), /line 5: .*not opened. Did you mean "remaddr"/],
    [port("remaddr: 192.0.2.1,0"), /line 4: .*Indent it under options/],
    [`${port()}options:\n  remaddr: 192.0.2.1,0\n`, /line 4: options is outside/],
    [connection("a", "relpkt,msgdelim,udp,2000", "/dev/a"), /line 2: relpkt is not supported/],
    ["connection: &a\n  accepter: 1\n  connector: sound,default\n", /line 3: The connector "sound"/],
  ])("such a port is named and stays closed, and the others open: %#", (text, warning) => {
    expect(open(text + GOOD)).toEqual(["good"]);
    expect(check(text + GOOD).warnings).toContainEqual(expect.stringMatching(warning));
  });

  test.each([
    connection("a", "telnet(rfc2217),mux,certauth(),ssl,tcp,2000", "/dev/a"),
    connection("a", "sctp,2000", "/dev/a"),
    farConnection("a", "2000", "ipmisol,lan -U admin -P hunter2 bmc"),
    "admin:\n  accepter: certauth,ssl,7000\n",
  ])("without gensio, what needs it stays closed, with what to install and no password: %#", (text) => {
    vi.stubEnv("PATH", "/nowhere");
    onTestFinished(() => void vi.unstubAllEnvs());
    expect(open(text + GOOD)).toEqual(["good"]);
    expect(check(text + GOOD)).toMatchObject({ admin: null, errors: [] });
    expect(check(text + GOOD).warnings).toContainEqual(expect.stringContaining("apt install gensio-bin"));
    expect(JSON.stringify(check(text + GOOD))).not.toContain("hunter2");
  });

  test("a default can ask for a login, and a rotator is no way round one", () => {
    const rotator = "rotator: &any\n  accepter: 3000\n  connections: [a, good]\n";
    const text = `default: {name: clientauth, value: true}\n${connection("a", "ssl,2000", "/dev/a")}${GOOD}${rotator}`;
    expect(check(text)).toMatchObject({
      ports: [{ login: true }, { login: false }],
      rotators: [{ connections: ["good"] }],
    });
  });

  test.each(["default: {name: remadr, value: 192.0.2.1}", "default: {name: remaddr, valeu: x}", "include: /absent/x"])(
    "the ports after a guard that cannot be read stay closed: %s",
    (line) => expect(open(`${GOOD}${line}\n${port()}`)).toEqual(["good"]),
  );

  test("an option without effect is named, the port opens, and a banner on a raw port gets a warning", () => {
    const text = port(...options("chardelay: false", "led-rx: x", "banner: hi"));
    expect(open(text)).toEqual(["a"]);
    expect(check(text).warnings).toEqual([
      expect.stringMatching(/line 6: led-rx is not supported/),
      expect.stringMatching(/line 7: The raw port "a" sends a banner/),
    ]);
  });
});

describe("a mistake gets its true line and a likely fix", () => {
  test.each([
    ["connection:\n  accepter: 1\n  connector: /dev/a\n", /line 1: .*no name. Write connection: &name/],
    ["conection: &a\n  accepter: 1\n", /line 1: .*Did you mean "connection"/],
    ["connection: &a\n  acceptor: 1\n", /line 2: .*Did you mean "accepter"/],
    ["connection: &a\n  accepter: 1\n", /line 1: .*has no connector/],
    [connection("a", "telent(rfc2217),tcp,1", "/dev/a"), /line 2: .*Did you mean "telnet"/],
    [connection("a", "telnet(rfc2271),tcp,1", "/dev/a"), /line 2: .*Did you mean "rfc2217"/],
    [connection("a", "telnet(rfc2217,tcp,1", "/dev/a"), /line 2: .*unmatched bracket/],
    [connection("a", "tcp,localhost:2000", "/dev/a"), /line 2: .*a comma, not a colon/],
    [connection("a", "tcp,70000", "/dev/a"), /line 2: .*from 0 to 65535/],
    [connection("a", "1", "\n    /dev/a,\n    1152008N1,\n    local"), /line 5: .*like 115200n81/],
    [port("enable: maybe"), /line 4: .*true or false/],
    [port(...options("banner: *helo")), /line 5: "helo" is not defined/],
    [port(...options("remaddr: 192.0.2.0/24")), /line 5: .*allow option/],
    [connection("a", "2999", "/dev/a"), /line 5: Port 2999 is taken by "a"/],
    [connection("good", "1", "/dev/a"), /line 4: The name "good" is taken, at f, line 1/],
  ])("in one entry, and the others stay: %#", (text, error) => {
    const { errors, ports } = check(text + GOOD);
    expect(errors).toEqual([expect.stringMatching(error)]);
    expect(ports).toHaveLength(1);
  });

  test.each([
    ["2000:row:0:/dev/a:9600", /Did you mean "raw"/],
    ["2000:raw:/dev/a:9600", /lacks its timeout/],
    ["BANER:x:y", /Did you mean "BANNER"/],
    ["2000:raw:0:/dev/a:9600 1STOPBITS", /Did you mean "1stopbit"/],
    ["2000:raw:0:/dev/serial/by-path/pci-0:0:1:9600", /DEVICE:name:path/],
  ])("in a legacy line: %s", (line, fix) => {
    const { errors, ports } = check(`BANNER:b:one\\\ntwo\n\n${line}\n2999:raw:0:/dev/b\n`);
    expect(errors).toEqual([expect.stringMatching(/^f, line 4: /)]);
    expect(errors[0]).toMatch(fix);
    expect(ports).toHaveLength(1);
  });

  test.each([
    ["connection: &a\n  accepter:\u00a01\n  connector: /dev/a\n", /line 5: .*no-break space/],
    ["connection: &a\n\taccepter: 1\n", /line 5: .*tab. Indent with spaces/],
    ["connection: &a\n  accepter: 1\n   connector: /dev/a\n", /line 6: .*indented further/],
    ["connection: &a\n    accepter: 1\n  connector: /dev/a\n", /line 6: .*Line it up/],
    ["connection: &a\n  accepter:tcp,1\n  connector: /dev/a\n", /line 5: .*no space after it/],
    ["connection: &a\n  connector: serialdev,\n  /dev/a\n  accepter: 1\n", /line 6: .*indent it further/],
    [port(...options(String.raw`banner: "on \p"`)), /line 8: .*single quotes/],
    [port(...options("banner: port: one")), /line 8: .*single quotes/],
    [port(...options('banner: "hello', "timeout: 1")), /line 8: .*never closed/],
  ])("in the YAML itself, and nothing is trusted: %#", (text, error) => {
    expect(() => {
      try {
        check(GOOD + text);
      } catch (problem) {
        throw new Error(Problem.from(problem).text);
      }
    }).toThrow(error);
  });
});

describe("limits", () => {
  const doubling = Array.from({ length: 40 }, (_, at) => `define: &d${at + 1} x*(d${at})*(d${at})\n`).join("");
  test.each([
    [{ main: "#".repeat(1024 * 1024 + 1) }, /limit of 1 MiB/],
    [{ main: `define: &a ${"[".repeat(200_000)}` }, /nested more than 16 deep/],
    [{ main: `define: &d0 x\n${doubling}` }, /longer than 65536/],
    [{ main: `define: &a ${"x".repeat(60_000)}\ndefine: &b x${"*(a)".repeat(9000)}` }, /more than 8 MiB/],
    [{ main: "include: empty\n".repeat(300), empty: "" }, /More than 256 files/],
    [{ main: Array.from({ length: 1100 }, (_, at) => `${at + 1}:raw:0:/dev/a\n`).join("") }, /more than 1024 ports/],
    [{ main: `1:raw:0:/dev/a\n${"what\n".repeat(100_000)}` }, /More than 2000 things/],
  ])("a file past one is refused: %#", (files, error) => expect(inFolder(files)).toThrow(error));

  test("a file that includes itself, or a device, is told so", () => {
    expect(inFolder({ main: "include: other\n", other: "include: other\n" })().errors[0]).toMatch(/includes itself/);
    expect(inFolder({ main: "include: ports\n" })().errors[0]).toMatch(/is not a file/);
  });

  test("a pattern of many stars is no burden", () => {
    expect(matches(`${"*a".repeat(100)}b`, "a".repeat(250))).toBe(false);
    expect(["p1.yaml", "px.yaml", ".p1.yaml"].map((name) => matches("*[0-9].y?ml", name))).toEqual([
      true,
      false,
      false,
    ]);
  });
});

describe("properties", () => {
  test("any port reads the same in all three forms", () => {
    const ports = fc.record({
      number: fc.integer({ min: 1, max: 65535 }),
      baud: fc.integer({ min: 50, max: 4_000_000 }),
      parity: fc.constantFrom("none", "even", "odd", "mark", "space"),
      bits: fc.integer({ min: 5, max: 8 }),
      timeout: fc.nat(100_000),
      gap: fc.constantFrom(",", ", ", " ", ",\n        "),
    });
    const property = fc.property(ports, ({ number, baud, parity, bits, timeout, gap }) => {
      const connector = ["serialdev", "/dev/a", `${baud}${parity[0]}${bits}2`, "rtscts"].join(gap);
      const body = `    accepter: telnet,tcp,${number}\n    timeout: ${timeout}\n    connector: ${connector}\n`;
      const legacy = `${number}:telnet:${timeout}:/dev/a:${parity.toUpperCase()} ${baud} ${bits}DATABITS 2STOPBITS RTSCTS`;
      for (const text of [`connection: &${number}\n${body}`, `connections:\n  ${number}:\n${body}`, legacy]) {
        const read = {
          name: `${number}`,
          port: number,
          baud_rate: baud,
          parity,
          data_bits: bits,
          stop_bits: 2,
          timeout,
        };
        expect(check(text)).toMatchObject({ ports: [{ ...read, flow_control: "rtscts" }], warnings: [] });
      }
    });
    fc.assert(property, { seed: 4, numRuns: 100 });
  });

  test("a damaged file gives a plan or a Problem, and each names a line that exists", () => {
    const scraps = fc.constantFrom(..."\n\t:,*&()[]{}\"'\\#-=!|>%? ", "", "\n  ", ": ", "__proto__", "*(x)", "---\n");
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(12), scraps), { minLength: 1, maxLength: 5 });
    const property = fc.property(fc.constantFrom(...FIXTURES), edits, (original, changes) => {
      let text = original;
      for (const [where, cut, scrap] of changes) {
        const at = where % text.length;
        text = text.slice(0, at) + scrap + text.slice(at + cut);
      }
      let messages: string[];
      try {
        messages = check(text).warnings;
      } catch (error) {
        if (!(error instanceof Problem)) throw error;
        messages = [error.message];
      }
      for (const message of messages) {
        expect(Number(/^f, line (\d+): /.exec(message)?.[1]), message).toBeLessThanOrEqual(text.split("\n").length);
      }
    });
    fc.assert(property, { seed: 4, numRuns: 500 });
  });
});
