import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import type Koffi from "koffi";

const requireHere = createRequire(import.meta.url);

export interface NativePoller {
  poll(events: number): void;
  stop(): void;
}

interface NativeModules {
  koffi: Pick<typeof Koffi, "load" | "errno" | "address">;
  serialport: { Poller: new (fd: number, callback: (error: Error | null, events: number) => void) => NativePoller };
  usb: Pick<typeof import("usb/index.js"), "nativeGetDevices">;
}

/** The same binaries as npm installed them: for musl, for other CPUs, and when this runs from the source. */
const FROM_NPM: { [Name in keyof NativeModules]: () => NativeModules[Name] } = {
  koffi: () => requireHere("koffi"),
  // serialport pins this package exactly.
  serialport: () =>
    createRequire(requireHere.resolve("serialport"))("@serialport/bindings-cpp/dist/serialport-bindings.js").binding,
  usb: () => requireHere("usb/index.js"),
};

const loaded: Partial<NativeModules> = {};

/** A native module without its package's JavaScript, loaded at its first use. The build carries those for glibc. */
export function nativeModule<Name extends keyof NativeModules>(name: Name): NativeModules[Name] {
  loaded[name] ??= load(name);
  return loaded[name] as NativeModules[Name];
}

/** What a thread must `require` to get koffi. */
export function koffiPath(): string {
  return carried("koffi") ?? requireHere.resolve("koffi");
}

function load<Name extends keyof NativeModules>(name: Name): NativeModules[Name] {
  const path = carried(name);
  return path ? requireHere(path) : FROM_NPM[name]();
}

function carried(name: keyof NativeModules): string | undefined {
  const path = fileURLToPath(new URL(`native/${process.arch}/${name}.node`, import.meta.url));
  return process.platform === "linux" && existsSync(path) && !usesMusl() ? path : undefined;
}

/** Asked beforehand, as a binary for another C library can crash whoever loads it. */
function usesMusl(): boolean {
  return existsSync("/proc/self/maps") && readFileSync("/proc/self/maps", "latin1").includes("/ld-musl-");
}
