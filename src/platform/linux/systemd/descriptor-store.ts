// Keeps a descriptor open, with a note about it, from one run of the node to the next. Within one process that takes
// only a list. Between two, systemd holds both, the note as a file in memory (FileDescriptorStoreMax= in its manual).

import { createHash } from "node:crypto";
import { closeSync, fstatSync, readSync, writeFileSync } from "node:fs";
import { type Json, parseJson } from "../../../util/json.ts";
import { systemCall } from "../libc.ts";
import { notify } from "./notify.ts";

const memfdCreate = systemCall("int memfd_create(const char *, unsigned int)");
const MFD_CLOEXEC = 1;
const FIRST_INHERITED = 3;

const kept = inherited();
let hasNextRun = true;

function inherited(): Map<string, { fd: number }> {
  const { LISTEN_PID, LISTEN_FDNAMES } = process.env;
  const names = LISTEN_PID === String(process.pid) && LISTEN_FDNAMES ? LISTEN_FDNAMES.split(":") : [];
  const all = names.map((name, index) => [name, { fd: FIRST_INHERITED + index }] as const);
  return new Map(all.filter(([name]) => name.startsWith("kept-")));
}

/** systemd takes only short names of plain characters. */
function namesOf(key: string): { descriptor: string; note: string } {
  const descriptor = `kept-${createHash("sha256").update(key).digest("hex")}`;
  return { descriptor, note: `${descriptor}-note` };
}

function put(name: string, fd: number): void {
  kept.set(name, { fd });
  notify(["FDSTORE=1", `FDNAME=${name}`], fd);
}

function remove(name: string): number | undefined {
  const fd = kept.get(name)?.fd;
  if (kept.delete(name)) notify(["FDSTOREREMOVE=1", `FDNAME=${name}`]);
  return fd;
}

export function canKeep(): boolean {
  return hasNextRun;
}

/** For a process that ends with no successor to hand anything to. */
export function stopKeeping(): void {
  hasNextRun = false;
}

/** The store owns `fd` from here on. */
export function keepDescriptor(key: string, fd: number, note: Json): void {
  const names = namesOf(key);
  put(names.descriptor, fd);
  const file = memfdCreate("farplug", MFD_CLOEXEC);
  writeFileSync(file, JSON.stringify(note));
  put(names.note, file);
}

/** The caller owns `fd`, and systemd no longer has it: its note would be out of date after a crash. */
export function takeDescriptor(key: string): { fd: number; note: unknown } | undefined {
  const names = namesOf(key);
  const [fd, file] = [remove(names.descriptor), remove(names.note)];
  const note = file === undefined ? undefined : readAndClose(file);
  return fd === undefined ? undefined : { fd, note };
}

/** Closes whatever is in the store now, and is still there after `ms`. */
export function dropUnclaimed(ms: number): void {
  const entries = [...kept];
  const drop = (): void => {
    for (const [name, entry] of entries) {
      if (kept.get(name) !== entry) continue;
      remove(name);
      closeSync(entry.fd);
    }
  };
  if (entries.length > 0) setTimeout(drop, ms).unref();
}

function readAndClose(file: number): unknown {
  const bytes = Buffer.alloc(fstatSync(file).size);
  // From the start: the offset is still where its writer left it.
  readSync(file, bytes, { position: 0 });
  closeSync(file);
  return parseJson(bytes.toString());
}
