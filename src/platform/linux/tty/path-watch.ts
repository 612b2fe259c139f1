import { existsSync, lstatSync, readlinkSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { COMES_OR_GOES, Inotify } from "../inotify.ts";
import { ifThere } from "../sysfs.ts";
import { identify } from "./open.ts";

const POLL_MS = 2000;

/** Tells when one of some paths starts or stops leading to a file, or leads to another. */
export class PathWatch {
  readonly #changed: () => void;
  #known = new Map<string, string | undefined>();
  #inotify: Inotify | undefined;
  #poll: NodeJS.Timeout | undefined;

  constructor(changed: () => void) {
    this.#changed = changed;
  }

  /** Replaces the paths, and returns those that exist. */
  watch(paths: readonly string[]): Set<string> {
    clearTimeout(this.#poll);
    try {
      for (const folder of new Set(paths.flatMap(foldersOf))) this.#open().watch(folder, COMES_OR_GOES);
    } catch {
      // Out of inotify instances, or a folder that may not be read or has just gone.
      this.#poll = setTimeout(() => this.#look(), POLL_MS).unref();
    }
    this.#known = new Map(paths.map((path) => [path, identify(path)]));
    return new Set(paths.filter((path) => this.#known.get(path)));
  }

  close(): void {
    clearTimeout(this.#poll);
    this.#inotify?.close();
    this.#inotify = undefined;
  }

  #open(): Inotify {
    this.#inotify ??= new Inotify(
      () => this.#look(),
      () => this.close(),
    );
    return this.#inotify;
  }

  #look(): void {
    const before = this.#known;
    this.watch([...before.keys()]);
    if ([...before].some(([path, file]) => file !== this.#known.get(path))) this.#changed();
  }
}

/** The nearest existing folder above the path, and above each link on the way from it. */
function foldersOf(path: string): string[] {
  const folders: string[] = [];
  for (let at = path; folders.length < 8; ) {
    let folder = dirname(at);
    while (!existsSync(folder)) folder = dirname(folder);
    folders.push(folder);
    const target = ifThere(() => lstatSync(at).isSymbolicLink() && readlinkSync(at));
    if (!target) break;
    at = resolve(dirname(at), target);
  }
  return folders;
}
