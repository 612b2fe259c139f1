import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { readText } from "../../core/config/text.ts";
import { Problem } from "../../util/problem.ts";
import { type Input, KEY_FOLDER } from "./file/read.ts";

/** ser2net's flags, by their letters. */
export type Flags = {
  c?: string;
  C?: string[];
  Y?: string[];
  p?: string;
  s?: string;
  u?: boolean;
  a?: string;
  A?: string;
};

export function inputOf({ c, C = [], Y = [], p, s, u, a, A }: Flags): Input {
  // -C was a line of the legacy form before it became the folder of the file and the keys.
  const legacyLines = C.filter((value) => value.includes(":"));
  const keyFolder = C.findLast((value) => !value.includes(":"));
  const input = {
    yamlLines: Y,
    legacyLines,
    keyFolder,
    admin: p,
    signature: s,
    noLocks: u,
    authFolder: a,
    adminAuthFolder: A,
  };
  if (c === "-") return { ...input, file: "standard input", text: readText(0) };
  if (c !== undefined) return { ...input, file: resolve(c) };
  return Y.length + legacyLines.length > 0 ? input : { ...input, file: resolve(usualFile(keyFolder)) };
}

function usualFile(folder: string | undefined): string {
  const places = folder
    ? [join(folder, "ser2net.yaml")]
    : [join(KEY_FOLDER, "ser2net.yaml"), "/etc/ser2net.yaml", "/etc/ser2net.conf"];
  const file = places.find(existsSync);
  if (file) return file;
  throw new Problem("ser2net-no-file", `There is no ser2net file at ${places.join(" or ")}.`, "Name one with -c.");
}
