import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { refuseUnusable } from "../../../src/app/check-options.ts";
import { secretsIn, withoutSecrets } from "../../../src/core/config/check.ts";
import { locateOptions } from "../../../src/core/config/load.ts";
import { plainLogin } from "../../../src/integrations/mqtt/login.ts";
import { remoteDevices } from "../../../src/transports/serial/remote/devices.ts";
import { readRemoteUrl } from "../../../src/util/net/remote-url.ts";
import { readUrl, unlessMistaken } from "../../../src/util/net/url.ts";
import { withoutPasswords } from "../../../src/util/text.ts";
import { farplug, scratchFolder } from "../../support/node.ts";

const file = join(scratchFolder(), "farplug.yaml");

/** What `farplug check` says of a file whose second line begins with `content`. */
async function verdictOn(content) {
  writeFileSync(file, `node_name: hall\n${content}\n`);
  try {
    await refuseUnusable(locateOptions({ file, env: {} }));
    return "accepted";
  } catch (error) {
    return error.text.replaceAll(file, "");
  }
}

test.each([
  ["mqtt://someone:left/right@127.0.0.1", "mqtt://127.0.0.1:1883", "someone", "left/right"],
  ["mqtt://me@example.org:left#right@broker:1884/", "mqtt://broker:1884", "me@example.org", "left#right"],
  ["mqtts://someone:22799/abc@broker", "mqtts://broker:8883", "someone", "22799/abc"],
  ["mqtt://someone:p%40ss?@w:rd@[::1%lo]", "mqtt://[::1%lo]:1883", "someone", "p@ss?@w:rd"],
  ["mqtt://someone:100%sure@[FE80:0::1%25eth0]:1", "mqtt://[fe80::1%eth0]:1", "someone", "100%sure"],
])("%s is read as meant, and shown without its password", async (mqtt_url, url, username, password) => {
  expect(plainLogin({ url: mqtt_url })).toEqual({ url, username, password });
  expect(await verdictOn(`mqtt_url: "${mqtt_url}"`)).toBe("accepted");
  expect(withoutSecrets({ mqtt_url }).mqtt_url).toMatch(/^mqtts?:\/\/[\w@.]+:\*\*\*@[^@]+$/);
  expect(secretsIn({ mqtt_url })).toEqual([password]);
});

test("any login that is typed into a URL is read back, and masked wherever the URL is quoted", () => {
  const word = (pattern) => fc.stringMatching(pattern);
  const property = fc.property(word(/^[\w@./]{1,12}$/), word(/^[!-$&-~]{1,20}$/), (username, password) => {
    const url = `mqtt://${username}:${password}@broker:1883`;
    expect(readUrl(url, { hasLogin: true })).toMatchObject({ username, password, host: "broker", port: 1883 });
    expect(withoutPasswords(`at ${url} (down)`)).toBe(`at mqtt://${username}:***@broker:1883 (down)`);
  });
  fc.assert(property, { seed: 17, numRuns: 500 });
});

test("any text is a URL or a named mistake", () => {
  const text = fc
    .array(fc.constantFrom(..."[]:%@/?#.a1 ", "::", "25", "tcp://"))
    .map((parts) => `tcp://${parts.join("")}`);
  const property = fc.property(text, fc.boolean(), (url, hasLogin) => {
    expect(unlessMistaken(() => readUrl(url, { hasLogin }))?.host).not.toBe("");
  });
  fc.assert(property, { seed: 17, numRuns: 2000 });
});

test.each([
  ["socket://192.0.2.7:6638", "tcp://192.0.2.7:6638"],
  ["socket://slzb-06.local:6638/?logging=debug", "tcp://slzb-06.local:6638"],
  ["rfc2217://cellar:7000?ign_set_control", "rfc2217://cellar:7000"],
  ["rfc2217://cellar:7000/?ign_set_control&timeout=3", "rfc2217://cellar:7000"],
  ["tcp://[fe80::1%eth0]:23", "tcp://[fe80::1%eth0]:23"],
])("the remote %s is accepted", async (url, meant) => {
  expect(await verdictOn(`remotes: [{url: "${url}"}]`)).toBe("accepted");
  expect(remoteDevices([{ url }], () => [])).toMatchObject([{ name: url, origin: { details: { url: meant } } }]);
  expect(readRemoteUrl(meant)).toEqual(readRemoteUrl(url));
});

test.each([
  ["mqtt_url: mqtt://::1:1883", /^:2: .*needs brackets/],
  ["mqtt_url: mqtt://someone:hunter2", /^:2: .*port is not a number/],
  ["mqtt_url: mqtt://192.168.1.300", /^:2: .*neither a name nor an address/],
  ["mqtt_url: mqtt://broker\nmqtt_password: hunter2", /^:2: .*password but no name/],
  ["mqtt_url: mqtts://broker\nmqtt_ca_file: /nowhere.pem", /Cannot use \/nowhere.pem.*Correct mqtt_ca_file/],
  ["mqtt_password: #hunter2", /^:2: mqtt_password .*Put it in quotes/],
  ["mqtt_password: &hunter2", /^:2: mqtt_password .*Put it in quotes/],
  ["panel_token: &hunter2 and more", /^:2: panel_token .*Put it in quotes/],
  ["mqtt_password: [hunter2]", /^:2: mqtt_password must be text.*in quotes/],
  ["remotes:\n  - url: tcp://cellar", /^:3: .*has no port/],
  ["remotes:\n  - url: tcp://me:hunter2@cellar:1", /^:3: .*has no login/],
  ["remotes:\n  - url: usbip://nas:99999", /^:3: .*port is not a number/],
  ["remotes:\n  - url: rfc2217://cellar:1?baudrate=9600", /^:3: .*goes on after the port/],
  ["remotes:\n  - url: esphome://shed/?key=hunter2", /^:3: .*44 characters/],
  ["remotes:\n  - url: esphome:/shed?key=hunter2", /^:3: .*right form/],
  ["serial_ports:\n  - {path: /dev/ttyS9, tls_cert: /a.pem}", /^:3: .*lacks "tls_key"/],
  ["serial_ports:\n  - {path: /dev/ttyS9, tls_cert: /a.pem, tls_key: /b.pem}", /^:3: .*TLS files are unusable/],
  ["input_virtual:\n  - {name: pad, description: /nowhere.json}", /^:3: Cannot read \/nowhere.json/],
  ["input_hotkey: LEFTCTRL+NOSUCH", /^:2: .*no key "NOSUCH"/],
])("%j is refused with its line and its cure, and no secret", async (content, expected) => {
  const verdict = await verdictOn(content);
  expect(verdict).toMatch(expected);
  expect(verdict).not.toContain("hunter2");
});

test.each([
  "mqtt_password: # none yet",
  'mqtt_password: "#hunter2"',
  "mqtt_password: hunter#2 # a comment",
  "mqtt_password: &same hunter2\npanel_token: *same",
  "log_level: #debug",
])("%j is accepted", async (content) => {
  expect(await verdictOn(content)).toBe("accepted");
});

test("the command refuses what a node could not use", async () => {
  writeFileSync(file, "mqtt_url: mqtt://::1:1883\n");
  expect(await farplug(["check", "--config", file])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining(":1: "),
  });
});
