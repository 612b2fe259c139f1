// The layers that gensio's own gensiot runs for us. It is the far end of a private Unix socket, which it dials only once
// its own side is open: connected, and past any login.
import { type ChildProcess, type StdioOptions, spawn } from "node:child_process";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { createServer, type Socket } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { messageOf, Problem } from "../../util/problem.ts";

export const INSTALL_GENSIO = 'Install it with "sudo apt install gensio-bin", and reload.';

export type GensioRun = {
  /** gensiot's arguments, given a private folder for the files that they name. */
  args(folder: string): string[];
  /** Becomes its standard input and output. */
  socket?: Socket;
  opened(stream: Socket): void;
  /** Each line that it prints. */
  said?(line: string): void;
};

export function hasGensio(): boolean {
  return (process.env.PATH ?? "").split(delimiter).some((folder) => existsSync(join(folder, "gensiot")));
}

/** A value in a gensio's options. */
export function gensioText(value: string): string {
  return `"${value.replace(/["\\]/g, "\\$&")}"`;
}

/** Resolves when `signal` aborts, which ends gensiot. Rejects with its last words if it ends by itself. */
export async function runGensio({ args, socket, opened, said }: GensioRun, signal: AbortSignal): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), "farplug-gensio-"));
  const path = join(folder, "socket");
  const server = createServer((stream) => opened(stream.on("error", () => {}))).listen(path);
  let lastWords = "it has ended";
  try {
    const stdio: StdioOptions = [socket ?? "ignore", socket ?? "ignore", "pipe"];
    const child = spawn("gensiot", ["--escchar", "-1", "--input", `unix,${path}`, ...args(folder)], { stdio, signal });
    // The child has a descriptor of its own, and ours must read nothing meant for that.
    socket?.destroy();
    createInterface({ input: child.stderr as NodeJS.ReadableStream }).on("line", (line) => {
      lastWords = line;
      said?.(line);
    });
    await ended(child);
  } catch (error) {
    lastWords = messageOf(error);
  } finally {
    server.close();
    rmSync(folder, { recursive: true, force: true });
  }
  if (!signal.aborted)
    throw new Problem("ser2net-gensio", `gensio says: ${lastWords}.`, "Check that entry of the file.");
}

function ended(child: ChildProcess): Promise<void> {
  return new Promise((resolve, reject) => child.on("error", reject).on("close", resolve));
}
