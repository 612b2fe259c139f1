// After a move to a newer Core, a failure here names a label that the guides have to change.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { filesIn, HOME_ASSISTANT_LABELS } from "../support/manual.ts";

const packages = join(process.env.CORE_ROOT ?? "", "opt/core/lib/python3.14/site-packages");
const textsIn = (value: unknown): unknown[] =>
  value && typeof value === "object" ? Object.values(value).flatMap(textsIn) : [value];

test("each of Home Assistant's labels in the manual is one that it really shows", () => {
  const files = [
    ...filesIn(join(packages, "hass_frontend/static/translations"), /\/en-[0-9a-f]{16,}\.json$/),
    ...["zha", "zwave_js", "dsmr", "esphome"].flatMap((domain) =>
      filesIn(join(packages, "homeassistant/components", domain), /\/(en|manifest)\.json$/),
    ),
  ];
  const shown = new Set(files.flatMap((file) => textsIn(JSON.parse(readFileSync(file, "utf8")))));
  expect(HOME_ASSISTANT_LABELS.filter((label) => !shown.has(label))).toEqual([]);
});
