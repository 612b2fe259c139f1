import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";

const source = readdirSync("src", { recursive: true, encoding: "utf8" })
  .filter((name) => /\.tsx?$/.test(name))
  .map((name) => readFileSync(join("src", name), "utf8"))
  .join("\n");

/** A code is a literal or a constant. Anything else passes on the code of another problem. */
const thrown = [...source.matchAll(/new Problem\(\s*(?:"([^"]+)"|([A-Z_]+),)/g)].map(
  ([, literal, constant]) => literal ?? new RegExp(`const ${constant} = "([^"]+)"`).exec(source)?.[1] ?? constant,
);
const installer = readFileSync("src/integrations/panel/invite/install.sh", "utf8");
thrown.push(...[...installer.matchAll(/\bfail ([a-z][\w-]+) "/g)].map(([, code]) => code));

const [, lists = ""] = readFileSync("docs/reference/troubleshooting.md", "utf8").split("\n## Error codes\n");
const listed = [...lists.matchAll(/^- (`.+?`): .+\.$/gm)].flatMap(([, cell = ""]) =>
  cell.replaceAll("`", "").split(", "),
);

test("docs/reference/troubleshooting.md explains every problem's code", () => {
  expect([...new Set(thrown)].filter((code) => !listed.includes(code ?? ""))).toEqual([]);
});

test("docs/reference/troubleshooting.md lists no code that is gone, and none twice", () => {
  expect(listed.filter((code, at) => !thrown.includes(code) || listed.indexOf(code) !== at)).toEqual([]);
});
