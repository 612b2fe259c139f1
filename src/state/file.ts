import { createHash } from "node:crypto";
import { closeSync, mkdirSync, openSync, readFileSync, renameSync } from "node:fs";
import { open, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { isObject } from "../base/json.ts";
import { errorCode, messageOf, Problem } from "../base/problem.ts";
import { tryLock } from "../linux/lock.ts";
import { type Sections, Store } from "./store.ts";

const FORMAT = 1;

export type OpenedStore = {
  store: Store;
  /** Set when a damaged file was found. */
  damage?: Problem;
  /** Writes what is pending, and lets another process have the folder. */
  close(): Promise<void>;
};

/** Opens the state in `dataDir`, for this process alone. It is kept twice, so that one damaged copy loses nothing. */
export async function openStore(dataDir: string): Promise<OpenedStore> {
  const lock = lockFolder(dataDir);
  try {
    const paths = [join(dataDir, "state.json"), join(dataDir, "state.spare.json")];
    const copies = paths.map(readCopy);
    const good = copies.find((copy) => typeof copy === "object");
    const setAside = paths.filter((_, index) => copies[index] === "damaged").map(moveAside);

    const save = async (sections: Sections): Promise<void> => {
      const text = `${JSON.stringify({ format: FORMAT, checksum: checksumOf(sections), sections }, null, 1)}\n`;
      try {
        for (const path of paths) await writeDurably(path, text);
      } catch (error) {
        const cure = `Free some space in ${dataDir}, or make it writable. Earlier settings are safe.`;
        throw new Problem("state-unwritable", `Cannot save the node's state: ${messageOf(error)}.`, cure);
      }
    };
    // If this repair fails, so will the next write, which reports it.
    if (good && copies.some((copy) => typeof copy === "string")) await save(good).catch(() => {});

    const store = new Store(good, save);
    const close = async (): Promise<void> => {
      await store.close();
      closeSync(lock);
    };
    return { store, damage: setAside.length ? damageProblem(setAside, !!good) : undefined, close };
  } catch (error) {
    closeSync(lock);
    throw error;
  }
}

function lockFolder(dataDir: string): number {
  let fd: number;
  try {
    mkdirSync(dataDir, { recursive: true, mode: 0o700 });
    fd = openSync(join(dataDir, "lock"), "a", 0o600);
  } catch (error) {
    throw unusable(dataDir, error);
  }
  if (tryLock(fd)) return fd;
  closeSync(fd);
  const cure = "Stop that one, or give this one another data_dir.";
  throw new Problem("already-running", `Another node is running with the data folder ${dataDir}.`, cure);
}

function readCopy(path: string): Sections | "missing" | "damaged" {
  let stored: unknown;
  try {
    stored = JSON.parse(readFileSync(path, "utf8"));
  } catch (error) {
    if (errorCode(error) === "ENOENT") return "missing";
    if (error instanceof SyntaxError || errorCode(error) === "EIO") return "damaged";
    throw unusable(dirname(path), error);
  }
  if (!isObject(stored)) return "damaged";
  if (typeof stored.format === "number" && stored.format > FORMAT) {
    const message = `${path} has format ${stored.format}, from a newer Farplug; this one reads format ${FORMAT}.`;
    throw new Problem("state-too-new", message, "Update Farplug. The file is untouched.");
  }
  const { sections, checksum } = stored;
  return isObject(sections) && checksum === checksumOf(sections) ? (sections as Sections) : "damaged";
}

function checksumOf(sections: object): string {
  return createHash("sha256").update(JSON.stringify(sections)).digest("hex");
}

function moveAside(path: string): string {
  const aside = `${path}.damaged-${Date.now()}`;
  renameSync(path, aside);
  return aside;
}

async function writeDurably(path: string, text: string): Promise<void> {
  const draft = `${path}.new`;
  try {
    const file = await open(draft, "w", 0o600);
    try {
      await file.writeFile(text);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(draft, path);
  } catch (error) {
    await rm(draft, { force: true }).catch(() => {});
    throw error;
  }
  // The rename itself survives a power cut only once the folder is synced.
  const folder = await open(dirname(path), "r");
  await folder.sync().finally(() => folder.close());
}

function damageProblem(setAside: string[], recovered: boolean): Problem {
  const outcome = recovered ? "The last good copy is in use." : "No good copy is left, so this node starts afresh.";
  const cure = recovered ? "Check the disk; a reload clears this." : "Restore a backup, or join and switch on again.";
  return new Problem("state-damaged", `Damaged state was set aside as ${setAside.join(" and ")}. ${outcome}`, cure);
}

function unusable(dataDir: string, error: unknown): Problem {
  const cure = "Run as the user who owns it, or set data_dir to a folder that you can write to.";
  return new Problem("data-dir-unusable", `Cannot use the data folder ${dataDir}: ${messageOf(error)}.`, cure);
}
