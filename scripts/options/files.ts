import { readFileSync } from "node:fs";
import { stringify } from "yaml";
import { optionsSchema } from "../../src/core/config/schema.ts";
import { tables } from "./manual.ts";
import { addonOptions, english } from "./supervisor.ts";

const MARK = 'From here on, "npm run options" writes this file from src/core/config/schema.ts.';

// The Supervisor reads YAML 1.1, in which a bare `on` or `no` is no text.
const yaml = (value: unknown) => stringify(value, { version: "1.1", lineWidth: 0, aliasDuplicateObjects: false });

function afterMark(path: string, mark: string, generated: string): [string, string] {
  return [path, `${readFileSync(path, "utf8").split(mark)[0]}${mark}\n${generated}`];
}

/** Each file that is made from the options' schema, with what it should hold. */
export function generatedFiles(): [path: string, content: string][] {
  const offered = Object.entries(optionsSchema.properties).filter(([key]) => !key.startsWith("kubernetes_"));
  const inAddon = { ...optionsSchema, properties: Object.fromEntries(offered) };
  return [
    afterMark("config.yaml", `# ${MARK}`, yaml(addonOptions(inAddon))),
    afterMark("translations/en.yaml", `# ${MARK}`, yaml({ configuration: english(inAddon) })),
    afterMark("docs/reference/options.md", `<!-- ${MARK} -->`, `\n${tables(optionsSchema)}`),
  ];
}
