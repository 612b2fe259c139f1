import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";

const WEB = "src/integrations/panel/web";
const CONTROL_TABLES = [
  "src/transports/serial/settings.ts",
  "src/transports/usb/controls.ts",
  "src/transports/input/controls.ts",
  "src/devices/views/view.ts",
];
const TEXT = String.raw`\s*("(?:[^"\\]|\\.)*"|'[^']*')`;

function literalsIn(files: string[], pattern: string): string[] {
  const matches = files.flatMap((file) => [...readFileSync(file, "utf8").matchAll(new RegExp(pattern, "g"))]);
  const literals = matches.flatMap((match) => match.slice(1));
  return literals.map((literal) => (literal.startsWith("'") ? literal.slice(1, -1) : JSON.parse(literal)));
}

const sources = readdirSync(WEB, { recursive: true, encoding: "utf8" })
  .filter((name) => /\.tsx?$/.test(name))
  .map((name) => `${WEB}/${name}`);
const english = new Set([
  ...literalsIn(sources, String.raw`\bt\(${TEXT}`),
  ...literalsIn(sources, String.raw`\bplural\([^,]+,${TEXT},${TEXT}`),
  ...literalsIn(CONTROL_TABLES, String.raw`\bname:${TEXT}`),
]);

const marksOf = (text: string) => (text.match(/\{\w+\}|`[^`]*`/g) ?? []).sort();

test.each(["de", "es", "fr", "nl"])(
  "%s has every text of the page and no other, with its values and commands",
  (code) => {
    const translated = JSON.parse(readFileSync(`${WEB}/languages/${code}.json`, "utf8"));
    expect([...english].filter((text) => !translated[text])).toEqual([]);
    expect(Object.keys(translated).filter((text) => !english.has(text))).toEqual([]);
    for (const text of english) expect(marksOf(translated[text]), text).toEqual(marksOf(text));
  },
);

test("no page has words that bypass the translation", () => {
  const untranslated = sources
    .filter((file) => file.endsWith(".tsx"))
    .flatMap(
      (file) =>
        readFileSync(file, "utf8").match(
          /(?<!=)>\s*[A-Z][a-z]+[\w ,.']*\s*<\/|(label|title|hint|placeholder)="[^"]*"/g,
        ) ?? [],
    );
  expect(untranslated).toEqual([">Farplug</"]);
});
