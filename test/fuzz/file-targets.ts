// Parsers of what people write.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { tmpdir } from "node:os";
import { translate } from "../../src/compat/jsfw/settings.ts";
import { readClient, readMqtt, readSelection } from "../../src/compat/rudy/settings.ts";
import { readRequest } from "../../src/compat/ser2net/admin/request.ts";
import { summarise } from "../../src/compat/ser2net/check.ts";
import { readPlan } from "../../src/compat/ser2net/file/read.ts";
import { checkOptions } from "../../src/core/config/check.ts";
import { parseOptions } from "../../src/core/config/document.ts";
import { decodeText } from "../../src/core/config/text.ts";
import { isNewer } from "../../src/integrations/updates/versions.ts";
import { readSnapshot } from "../../src/integrations/upkeep/snapshot.ts";
import { decodeToken, encodeToken } from "../../src/mesh/membership/token.ts";
import { descriptionFromJson } from "../../src/platform/input/description-json.ts";
import { parsePadCommand } from "../../src/transports/input/dualshock/dualshock.ts";
import { parseJson } from "../../src/util/json.ts";
import { readRemoteUrl, remoteUrlProblem } from "../../src/util/net/remote-url.ts";
import { readUrl, unlessMistaken } from "../../src/util/net/url.ts";
import type { Target } from "./target.ts";

/** No such folder exists, so nothing that a file pulls in is found. */
const folder = `${tmpdir()}/farplug-fuzz-${randomUUID()}`;

export const ser2net: Target = {
  samples: [
    `%YAML 1.1
---
define: &hi \\r\\nport \\p at \\B\\x41\\r\\n
default:
  name: speed
  value: 9600e71
admin:
  accepter: telnet,tcp,localhost,7001
connection: &meter
  accepter: telnet(rfc2217),ssl,ipv4,tcp(nodelay),::1,2001
  timeout: 30
  enable: on
  connector: keepopen(retry-time=1),serialdev(nouucplock),
             /dev/ttyS1,115200n81,local,rtscts,dtr=off,rs485=1:1
  options:
    banner: *hi
    openstr: "*(hi)"
    max-connections: 2
    kickolduser: true
    trace-both: trace-\\p
    remaddr: 192.0.2.1,0;192.0.2.2,0
    mdns-type: _zwave._tcp
include: more*.yaml
`,
    `ser2net: {version: 2}
defines:
  hi: "hello"
defaults:
  - {name: local, value: true}
connections:
  radio:
    accepter: tcp,2002
    connector: serialdev,/dev/ttyS2,=(hi)
    options: {closeon: bye, signature: s, chardelay: false}
`,
    `BANNER:hi:\\d \\\\\nmore\nCONTROLPORT:localhost,7001\nDEFAULT:speed:9600\nTRACEFILE:t:trace\nSIGNATURE:s:x
2001:raw:60:/dev/ttyS1:9600 EVEN 2STOPBITS 7DATABITS -XONXOFF hi tr=t max-connections=2
ipv4,tcp,2002:telnet:0:/dev/ttyS2:115200 remctl kickolduser s\n2003:rawlp:0:/dev/lp0\n`,
  ],
  read(bytes) {
    const text = decodeText(bytes, "file");
    // What it pulls in stays inside that folder.
    const kept = /include|\{/i.test(text) ? text.replace(/[/\\]|\.\./g, "") : text;
    return summarise(readPlan({ file: `${folder}/ser2net.yaml`, text: kept, keyFolder: folder }));
  },
};

export const rudy: Target = {
  samples: [
    `USBIP_DEVICE_IDS=0403:6001;1a86:55d4:^A\\(b\\|[[:digit:]]\\)\\{1,2\\}.*$
USBIP_SID_REGEX=true
USBIP_BUS_IDS=1-1.4,2-1
USBIP_DEVICE_ID_SEPARATOR=;
USBIP_SERVER=192.0.2.1
USBIP_PORT=3240
USBIP_ATTACH_DELAY=2
MQTT_OPTIONS=-h broker -p 1883 -u "me too" -P 'pw' -q 1 -r --cafile ca -V mqttv311 --will-topic t
MQTT_SUBSCRIBE_OPTIONS=-L mqtts://me:pw@broker:8883/t -k 30
MQTT_PUBLISH_TO_TOPIC=rudy/client
MQTT_RELOAD_ON_TOPIC=rudy/+/start/#`,
  ],
  read(bytes) {
    const lines = bytes.toString().split("\n");
    const env = Object.fromEntries(lines.map((line) => [line.split("=", 1)[0], line.slice(line.indexOf("=") + 1)]));
    const selection = readSelection(env);
    return [selection.entries.slice(0, 2).map(({ pattern }) => pattern?.test("Ab1")), readClient(env), readMqtt(env)];
  },
};

export const options: Target = {
  samples: [
    `node_name: &n hall\nmqtt_url: mqtt://me:pw@broker:1883\nallow: [192.0.2.0/24, "::1"]\nmdns: no\nignore:\n  - *n
reload_on: [a/+/b]\nremotes:\n  - url: usbip://192.0.2.1\nusb_rules:\n  - {device: "0403:*", target: hall}
serial_ports:\n  - name: meter\n    path: /dev/ttyS1\n    baud_rate: 9600\n    framing: 7E1\n`,
    '{"link_port": 3241, "log_level": "debug", "serial_ports": [{"path": "/dev/ttyS1", "shared": true}]}',
  ],
  read: (bytes) => checkOptions(parseOptions(decodeText(bytes, "file"), "file").value),
};

export const jsfw: Target = {
  samples: [
    `{ // server
  "controllers": [
    {"tag": "Joystick", "filter": {"uniq": "aa:bb", "vendor": "054c", "product": "09CC", "js": true, "name": "Pad"},
     "properties": {"duplicate": false, "ps4_hidraw": true}},
  ],
  "poll_interval": 1.5, /* seconds */ "request_timeout": 2000
}`,
    '{"slots": [{"controllers": [{"tag": "a", "vendor": "0x6969", "product": "0420", "name": "Pad"}]}], "fifo_path": "/f"}',
    '{"controllers": [{"tag": "a"}, {"tag": "b", "name": "\\u0041"}], "retry_delay": 2.5}',
  ],
  read(bytes) {
    const text = decodeText(bytes, "file");
    return checkOptions(translate(text.includes("filter") ? "server" : "client", text, "file").options);
  },
};

export const urls: Target = {
  samples: [
    "mqtts://me:p%40w@[2001:db8::1]:8883/path?a=b",
    `esphome://192.0.2.1:6053/?port_name=a%20b&key=${"A".repeat(43)}=`,
    ...["rfc2217://hall.example:5000", "usbip://192.0.2.1/1-1.4"],
  ],
  read(bytes) {
    const text = bytes.toString();
    unlessMistaken(() => readUrl(text, { hasLogin: true }));
    assert.notEqual(readRemoteUrl(text) === undefined, remoteUrlProblem(text) === undefined);
  },
};

/** Short texts that are typed or pasted. */
export const words: Target = {
  samples: [
    encodeToken({ hosts: ["192.0.2.1", "2001:db8::1"], port: 3241, secret: Buffer.alloc(16) }),
    "%YAML 1.1\n---\nshowport: {id: 1, parms: [meter]}\n...\n",
    '{"index": 0, "led_color": "#ff0000", "rumble": [255, 0], "flash": [50, 50]}',
    "0.2.0-rc.1+14.gabcdef0",
  ],
  read(bytes) {
    const text = bytes.toString();
    assert(!(isNewer(text, "0.1.0") && isNewer("0.1.0", text)));
    if (text.startsWith("{")) return parsePadCommand(text);
    return text.startsWith("f") ? decodeToken(text) : readRequest(text);
  },
};

const sections = { usb_ports: { "d-a1": 1 }, roster: { members: [], exclusions: [], absences: [] } };

/** A backup's settings, and the description of an input device. */
export const documents: Target = {
  samples: [
    { format: 1, id: "a1a1a1a1a1a1", name: "hall", taken: "2026", options: { mdns: false }, files: [], sections },
    { name: "Pad", vendor: "054c", keys: ["BTN_SOUTH"], repeat: [250, 33], axes: [{ code: "ABS_X", min: 0, max: 9 }] },
  ].map((sample) => JSON.stringify(sample)),
  read(bytes) {
    const json = parseJson(bytes.toString());
    return bytes.includes("format") ? readSnapshot(json) : descriptionFromJson(json, "file");
  },
};
