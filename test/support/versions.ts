import { execFileSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { FARPLUG, scratchFolder } from "./node.ts";

export const BUILT_VERSION = execFileSync(process.execPath, [FARPLUG, "--version"], { encoding: "utf8" }).trim();

/**
 * A copy of the built package that calls itself `version`; returns its program. `fault` is JavaScript that runs first
 * when systemd starts it as a node, so that it works where it is offered and fails where it is installed.
 */
export function packageOf(version: string, fault = ""): string {
  const root = scratchFolder();
  const dist = join(root, "dist");
  cpSync("package.json", join(root, "package.json"));
  cpSync("dist", dist, { recursive: true, filter: (path) => !/\/(types|arm|arm64)$/.test(path) });
  for (const file of readdirSync(dist).filter((name) => name.endsWith(".js"))) {
    const text = readFileSync(join(dist, file), "utf8").replaceAll(`"${BUILT_VERSION}"`, `"${version}"`);
    const asService = `\nif (process.env.SYSTEMD_EXEC_PID === String(process.pid)) { ${fault} }\n`;
    writeFileSync(join(dist, file), file === "farplug.js" ? text.replace("\n", asService) : text);
  }
  return join(dist, "farplug.js");
}
