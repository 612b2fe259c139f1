import { createHash } from "node:crypto";
import { closeSync, mkdirSync, openSync, readFileSync, renameSync } from "node:fs";
import { open, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { tryLock } from "../../platform/host.ts";
import { isObject } from "../../util/json.ts";
import { errorCode, messageOf, Problem } from "../../util/problem.ts";
import { misfit } from "../validate.ts";
import { MIGRATIONS, SECTIONS, type Sections } from "./schema.ts";
import { type Save, Store } from "./store.ts";

export type OpenedStore = {
  store: Store;
  /** Set when a damaged file was found. */
  damage?: Problem;
  /** Writes what is pending, and lets another process have the folder. */
  close(): Promise<void>;
};

/** Opens the state in `dataDir`, for this process alone. It is kept twice, so that one damaged copy loses nothing. */
export async function openStore(dataDir: string, migrations = MIGRATIONS): Promise<OpenedStore> {
  const lock = lockFolder(dataDir);
  try {
    const [main, spare] = [join(dataDir, "state.json"), join(dataDir, "state.spare.json")];
    const first = readCopy(main, migrations);
    const copies = [first, readCopy(spare, migrations, typeof first === "object")];
    const good = copies.find((copy) => typeof copy === "object");
    const setAside = [main, spare].filter((_, index) => copies[index] === "damaged").map(moveAside);
    const misfits = good ? setMisfitsAside(good) : [];

    const save: Save = async (sections) => {
      const head = `"format": ${migrations.length + 1}, "checksum": "${sha256(sections)}"`;
      const text = Buffer.from(`{${head}, "sections": ${sections}}\n`);
      const unwritable = (what: string, error: unknown, comfort: string): Problem => {
        const cure = `Free some space in ${dataDir}, or make it writable. ${comfort}`;
        return new Problem("state-unwritable", `Cannot save ${what}: ${messageOf(error)}.`, cure);
      };
      await writeDurably(main, text).catch((error) => {
        throw unwritable("the node's state", error, "Earlier settings are safe.");
      });
      // The next start reads the main copy, so by now the change has been made.
      return writeDurably(spare, text).then(
        () => undefined,
        (error) => unwritable("the spare copy of the node's state", error, "All settings are saved."),
      );
    };
    const store = new Store(good, save);
    // If this repair fails, the store tries again, and reports it.
    if (good && (misfits.length || copies.some((copy) => typeof copy === "string")))
      await store.probe().catch(() => {});

    const close = async (): Promise<void> => {
      await store.close();
      closeSync(lock);
    };
    return { store, damage: setAside.length ? damageProblem(setAside, !!good) : misfits[0], close };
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

/** A copy that is `dispensable` counts as damaged, whatever keeps it from being read. */
function readCopy(path: string, migrations: typeof MIGRATIONS, dispensable = false): Sections | "missing" | "damaged" {
  let stored: unknown;
  try {
    stored = JSON.parse(readFileSync(path, "utf8"));
  } catch (error) {
    if (errorCode(error) === "ENOENT") return "missing";
    if (dispensable || error instanceof SyntaxError || ["EIO", "EISDIR"].includes(errorCode(error) ?? ""))
      return "damaged";
    throw unusable(dirname(path), error);
  }
  if (!isObject(stored)) return "damaged";
  const { format, sections, checksum } = stored;
  const newest = migrations.length + 1;
  if (typeof format === "number" && format > newest) {
    const message = `${path} has format ${format}, from a newer Farplug; this one reads format ${newest}.`;
    throw new Problem("state-too-new", message, "Update Farplug. The file is untouched.");
  }
  if (!isObject(sections) || checksum !== checksumOf(sections)) return "damaged";
  return migrations
    .slice(Math.max(0, Number(format) - 1))
    .reduce((older, migrate) => migrate(older), sections as Sections);
}

/** A section that does not fit the schema is kept under another name, so that the node starts with all the others. */
function setMisfitsAside(sections: Sections): Problem[] {
  return Object.entries(SECTIONS).flatMap(([name, { schema }]) => {
    const value = sections[name];
    const fault = value !== undefined && misfit(schema, value);
    if (!fault) return [];
    const aside = `${name}.damaged-${Date.now()}`;
    sections[aside] = value;
    delete sections[name];
    const message = `The stored section "${name}" is unusable (${fault}), and was set aside as "${aside}".`;
    return new Problem("state-damaged", message, "Set again what is missing; a reload clears this.");
  });
}

export function checksumOf(sections: object): string {
  return sha256(JSON.stringify(sections));
}

function sha256(text: string): string {
  return createHash("sha256").update(text).digest("hex");
}

function moveAside(path: string): string {
  const aside = `${path}.damaged-${Date.now()}`;
  renameSync(path, aside);
  return aside;
}

export async function writeDurably(path: string, text: string | Buffer): Promise<void> {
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
