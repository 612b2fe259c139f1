// ESPHome's own firmware, built for this machine. It has no encryption: that needs PlatformIO's registry.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, readdirSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { onTestFinished } from "vitest";
import { CACHE, cached } from "../../support/cache.ts";
import { peersBin } from "../../support/python-peers.ts";

const SETTINGS = `
esphome: {name: shed}
host:
logger:
api: {reboot_timeout: 0s}
uart:
  - {id: first, port: /run/first, baud_rate: 115200}
  - {id: second, port: /run/second, baud_rate: 115200}
serial_proxy:
  - {uart_id: first, name: P1 meter, port_type: TTL}
  - {uart_id: second, name: Radio, port_type: TTL}
`;

export function buildHost() {
  const bin = peersBin();
  const folder = cached(join(CACHE, `esphome-host-${basename(dirname(dirname(bin)))}`), (draft) => {
    writeFileSync(join(draft, "shed.yaml"), SETTINGS);
    const env = { ...process.env, PATH: `${bin}:${process.env.PATH}` };
    execFileSync(join(bin, "python"), ["-m", "esphome", "compile", "shed.yaml"], { cwd: draft, env, stdio: "pipe" });
    const built = readdirSync(draft, { recursive: true, encoding: "utf8" }).find((path) => path.endsWith("/program"));
    copyFileSync(join(draft, String(built)), join(draft, "program"));
  });
  return join(folder, "program");
}

/** Runs it in the network namespace that `enter` leads to, with a /run of its own that has the two ptys. */
export async function startHostBuild(enter: string[], first: string, second: string) {
  const script = `mount -t tmpfs run /run; ln -s ${first} /run/first; ln -s ${second} /run/second; HOME=/run exec "$0"`;
  const child = spawn(enter[0], [...enter.slice(1), "unshare", "--mount", "sh", "-ec", script, buildHost()]);
  onTestFinished(() => void child.kill("SIGKILL"));
  child.stdout.resume();
  return { stop: () => child.kill("SIGKILL") && once(child, "exit") };
}
