import type { FromSchema } from "json-schema-to-ts";
import { inputOptions } from "./sections/input.ts";
import { kubernetesOptions } from "./sections/kubernetes.ts";
import { linkOptions } from "./sections/link.ts";
import { mqttOptions } from "./sections/mqtt.ts";
import { nodeOptions } from "./sections/node.ts";
import { panelOptions } from "./sections/panel.ts";
import { ser2netOptions } from "./sections/ser2net.ts";
import { serialOptions } from "./sections/serial.ts";
import { usbOptions } from "./sections/usb.ts";

/**
 * The one source for the options file, the environment, the add-on's panel and docs/reference/options.md.
 * Every property has a `title` and a `description`; `writeOnly` marks a secret.
 */
export const optionsSchema = {
  type: "object",
  additionalProperties: false,
  properties: {
    ...nodeOptions,
    ...mqttOptions,
    ...linkOptions,
    ...usbOptions,
    ...serialOptions,
    ...ser2netOptions,
    ...inputOptions,
    ...panelOptions,
    ...kubernetesOptions,
  },
} as const;

/** Checked options, with every default filled in. */
export type Options = FromSchema<typeof optionsSchema> & { data_dir: string; node_name: string };
