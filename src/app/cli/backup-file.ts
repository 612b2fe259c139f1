import { randomBytes } from "node:crypto";
import { createReadStream, statSync } from "node:fs";
import { rename, rm, writeFile } from "node:fs/promises";
import { MAX_TEXT_BYTES, pack, unpack } from "../../integrations/upkeep/snapshot.ts";
import { resolveLink } from "../../platform/host.ts";
import { messageOf, Problem } from "../../util/problem.ts";

/** An earlier backup at that path stays until the new one is whole. */
export async function writeBackup(file: string, packed: string): Promise<void> {
  const text = unpack(packed);
  if (file === "-") return void process.stdout.write(text);
  const path = resolveLink(file) ?? file;
  const draft = `${path}.${randomBytes(4).toString("hex")}`;
  try {
    if (statSync(path, { throwIfNoEntry: false })?.isFile() === false) throw new Error("it is no ordinary file");
    await writeFile(draft, text, { flag: "wx", mode: 0o600, flush: true });
    await rename(draft, path);
  } catch (error) {
    await rm(draft, { force: true }).catch(() => {});
    const cure = "Name a file in a folder that you can write to.";
    throw new Problem("backup-unwritable", `Cannot write ${file}: ${messageOf(error).replace(draft, path)}.`, cure);
  }
}

export async function readBackup(file: string): Promise<string> {
  let text = "";
  try {
    for await (const chunk of (file === "-" ? process.stdin : createReadStream(file)).setEncoding("utf8")) {
      text += chunk;
      if (text.length > MAX_TEXT_BYTES || !text.startsWith("{")) throw new Error("it is no backup of Farplug");
    }
  } catch (error) {
    const cure = 'Nothing was changed. Give a file that "farplug backup" wrote.';
    throw new Problem("bad-backup", `Cannot restore ${file}: ${messageOf(error)}.`, cure);
  }
  return pack(text);
}
