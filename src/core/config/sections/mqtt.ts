import { flag, list, port, text } from "../fields.ts";

/** A broker may close the connection over a control character in a topic (MQTT 3.1.1, 1.5.3). */
const LEVEL = "[^/+#\\x00-\\x1f\\x7f-\\x9f]*";

export const mqttOptions = {
  mqtt_url: text(
    "MQTT broker",
    "Such as mqtt://broker.example:1883, or mqtts:// for TLS. Default: the Supervisor's broker in the add-on; " +
      "elsewhere that of the node you joined, or else an embedded one.",
    { pattern: "^mqtts?://\\S+$", maxLength: 1024 },
  ),
  mqtt_username: text("MQTT user name", "The login for the broker in mqtt_url.", { maxLength: 1024 }),
  mqtt_password: text("MQTT password", "The password for the broker in mqtt_url.", {
    maxLength: 4096,
    writeOnly: true,
  }),
  mqtt_ca_file: text(
    "MQTT certificate authority",
    "A PEM file with the authority that signed the broker's certificate. Default: the public authorities.",
    { minLength: 1 },
  ),
  mqtt_cert_file: text(
    "MQTT client certificate",
    "A PEM file with this node's certificate, for a broker that asks for one.",
    { minLength: 1 },
  ),
  mqtt_key_file: text(
    "MQTT client key",
    "A PEM file with the key of the client certificate. Default: the certificate's file.",
    { minLength: 1 },
  ),
  discovery_prefix: text(
    "Discovery prefix",
    "The discovery prefix of Home Assistant's MQTT integration, if you changed it there.",
    { pattern: "^[A-Za-z0-9_-]+(/[A-Za-z0-9_-]+)*$", maxLength: 128, default: "homeassistant" },
  ),
  broker_port: port(
    "Embedded broker port",
    "The TCP port of the embedded broker, which runs outside the add-on when no other is known. 0: none.",
    { default: 1883 },
  ),
  share_consent: flag(
    "Sharing needs consent",
    "Only an administrator, and no MQTT message, can share a disk, a keyboard or a network adapter. " +
      "Set on one node that administers, it counts for all.",
    { default: false },
  ),
  reload_on: list(
    "Reload on",
    "MQTT topics on which a message makes this node reload. The wildcards + and # are allowed.",
    {
      items: { type: "string", minLength: 1, maxLength: 256, pattern: `^((${LEVEL}|\\+)/)*(${LEVEL}|\\+|#)$` },
      maxItems: 64,
      default: [],
    },
  ),
} as const;
