// The encrypted peer: TLS 1.3 with a pre-shared key, and the cipher that the link takes on the same processor.
import { writeFileSync } from "node:fs";
import { hasAesInstructions } from "../../src/platform/host.ts";
import type { Guest } from "../../test/lab/harness/index.ts";
import { freePort, scratchFolder } from "../../test/support/node.ts";
import { listening, need, start } from "./processes.ts";

/** Each address is HOST:PORT. The `client` end takes plain TCP, and the other gives it. */
type End = { client: boolean; accept: string; connect: string };

const SECRETS = `bench:${"5a".repeat(32)}\n`;

function configOf({ client, accept, connect }: End, secretsFile: string, cpuinfo?: string) {
  const cipher = hasAesInstructions(cpuinfo) ? "TLS_AES_128_GCM_SHA256" : "TLS_CHACHA20_POLY1305_SHA256";
  return `foreground = quiet
syslog = no
pid =
[bench]
client = ${client ? "yes" : "no"}
accept = ${accept}
connect = ${connect}
PSKsecrets = ${secretsFile}
sslVersionMin = TLSv1.3
ciphersuites = ${cipher}
socket = l:TCP_NODELAY=1
socket = r:TCP_NODELAY=1
`;
}

/** Two ends on loopback, which lead from `port` to `to`. */
export async function stunnelPair(to: number) {
  need("stunnel4");
  const [port, middle, folder] = [await freePort(), await freePort(), scratchFolder()];
  writeFileSync(`${folder}/psk`, SECRETS, { mode: 0o600 });
  const end = (client: boolean, from: number, next: number) => {
    const addresses = { accept: `127.0.0.1:${from}`, connect: `127.0.0.1:${next}` };
    writeFileSync(`${folder}/${from}`, configOf({ client, ...addresses }, `${folder}/psk`));
    return start("stunnel4", `${folder}/${from}`).pid as number;
  };
  const pids = [end(false, middle, to), end(true, port, middle)];
  await listening(port, middle);
  return { port, pids };
}

export async function guestStunnel(guest: Guest, end: End) {
  need("stunnel4");
  const file = `/run/stunnel-${end.accept}`;
  await guest.write(`${file}.psk`, SECRETS);
  await guest.write(file, configOf(end, `${file}.psk`, await guest.read("/proc/cpuinfo")));
  guest.spawn(`chmod 600 ${file}.psk; exec stunnel4 ${file}`);
  await guest.until(`ss -Hltn src ${end.accept} | grep -q .`);
}
