// SCTP, which the kernel under the other suites may lack.
import { expect, test } from "vitest";
import { quote, useLab } from "./harness/index.ts";

const { a } = useLab({ a: {} });

const entry = (name, accepter, connector, more = "") =>
  `connection: &${name}\n  accepter: ${accepter}\n  connector: ${connector}\n${more}`;

test.each([
  ["ser2net", "/usr/sbin/ser2net", 2000],
  ["Farplug", `${process.execPath} dist/farplug.js ser2net`, 3000],
])("%s accepts and dials SCTP, and holds its clients to remaddr", async (_, program, port) => {
  const file = [
    entry("upper", `sctp,127.0.0.1,${port}`, "pty(raw),/bin/sed -u s/ping/pong/"),
    entry("closed", `sctp,127.0.0.1,${port + 1}`, "pty(raw),/bin/cat", "  options:\n    remaddr: 127.0.0.9,0\n"),
    entry("relay", `tcp,127.0.0.1,${port}`, `sctp,127.0.0.1,${port}`),
  ];
  await a.write(`/tmp/${port}.yaml`, file.join(""));
  await a.sh("modprobe sctp");
  const server = a.spawn(`exec ${program} -d -c /tmp/${port}.yaml`);
  await a.until(`test $(grep -c ' ${port / 10}[01] ' /proc/net/sctp/eps) = 2`);
  const ASK = `import subprocess, sys
client = subprocess.Popen(["gensiot", "-i", "stdio(self)", sys.argv[1]], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
client.stdin.write(b"ping\\n")
client.stdin.flush()
print(client.stdout.readline().decode())
client.kill()`;
  const ask = (gensio) => a.sh(`/usr/bin/python3 -c ${quote(ASK)} ${gensio}`);
  // Not gensiot: it gives up unread a connection that has ended by the time it asks for its status.
  const LISTEN = `import socket
client = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_SCTP)
client.connect_ex(("127.0.0.1", ${port + 1}))
print(client.recv(99).decode())`;
  expect(await a.python(LISTEN)).toMatch(/^Access(ed)? denied/);
  await expect.poll(() => ask(`sctp,127.0.0.1,${port}`)).toBe("pong");
  await expect.poll(() => ask(`tcp,127.0.0.1,${port}`)).toBe("pong");
  await server.kill();
});
