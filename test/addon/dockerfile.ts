import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";

export type Image = { root: string; env: Record<string, string>; healthcheck: string[] };

export type Builder = {
  /** Where each stage's root goes. */
  folder: string;
  args: Record<string, string>;
  /** Fills `root` with a stand-in for the image `name`. */
  pull(name: string, root: string): void;
  /** What lets apt and npm work in a stage as they do on this machine. */
  env: Record<string, string>;
  binds: [from: string, to: string][];
};

const PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";

export function host(command: string, ...args: string[]): void {
  execFileSync(command, args, { stdio: ["ignore", "inherit", "inherit"] });
}

function runIn(root: string, workdir: string, env: object, binds: Builder["binds"], script: string): void {
  const mounts = binds.map(([from, to]) => `mount --rbind --mkdir '${from}' '${root}${to}'`).join("; ");
  const enter = `${mounts}; exec unshare --root='${root}' --wd='${workdir}' --pid --kill-child --mount-proc "$@"`;
  const variables = Object.entries(env).map(([name, value]) => `${name}=${value}`);
  host("unshare", "--mount", "sh", "-ec", enter, "sh", "env", "-i", ...variables, "sh", "-c", script);
}

function copy(from: string, sources: string[], target: string): void {
  const ignored = from === "." ? readFileSync(".dockerignore", "utf8").split("\n") : [];
  for (const source of sources) {
    const path = join(from, source);
    mkdirSync(target, { recursive: true });
    if (path === ".") host("cp", "-a", ...readdirSync(".").filter((name) => !ignored.includes(name)), target);
    // Of a folder, Docker copies what is in it.
    else host("sh", "-ec", 'if [ -d "$1" ]; then cp -a "$1/." "$2"; else cp -a "$1" "$2"; fi', "sh", path, target);
  }
}

/** Carries out our Dockerfile's instructions in chroots, as no Docker engine can be counted on. */
export function buildImage({ folder, args, pull, env, binds }: Builder): Image {
  const text = readFileSync("Dockerfile", "utf8").replace(/^#.*\n/gm, "");
  let image: Image = { root: "", env: {}, healthcheck: [] };
  let declared: Record<string, string> = {};
  let workdir = "/";

  for (const line of text.replaceAll("\\\n", "").split("\n").filter(Boolean)) {
    console.log(`> ${line.replace(/ +/g, " ")}`);
    const [instruction, ...words] = line.split(/ +/) as [string, string, ...string[]];
    if (instruction === "FROM") {
      image = { root: join(folder, words[2] ?? "final"), env: { PATH, HOME: "/root" }, healthcheck: [] };
      [declared, workdir] = [{}, "/"];
      rmSync(image.root, { recursive: true, force: true });
      pull(words[0], image.root);
    } else if (instruction === "ARG") {
      declared[words[0]] = args[words[0]] ?? "";
    } else if (instruction === "ENV") {
      Object.assign(image.env, Object.fromEntries(words.map((word) => word.split("="))));
    } else if (instruction === "WORKDIR") {
      workdir = words[0];
      mkdirSync(image.root + workdir, { recursive: true });
    } else if (instruction === "COPY") {
      const from = words[0].startsWith("--from=") ? join(folder, String(words.shift()?.split("=")[1])) : ".";
      copy(from, words.slice(0, -1), image.root + resolve(workdir, String(words.at(-1))));
    } else if (instruction === "RUN") {
      runIn(image.root, workdir, { ...env, ...declared, ...image.env }, binds, line.slice("RUN ".length));
    } else if (instruction === "HEALTHCHECK") {
      image.healthcheck = JSON.parse(line.slice(line.indexOf("[")));
    } else if (instruction !== "LABEL") {
      throw new Error(`This stand-in for Docker does not know ${instruction}.`);
    }
  }
  return image;
}
