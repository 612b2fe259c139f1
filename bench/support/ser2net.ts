import { writeFileSync } from "node:fs";
import { scratchFolder } from "../../test/support/node.ts";
import { need, start } from "./processes.ts";

const TUNING = ["chardelay: false", "dev-to-net-bufsize: 65536", "net-to-dev-bufsize: 65536"];

/** Serves each of `ptys`, on `port` and the ports after it. `enter` is the command that it runs under. */
export function startSer2net(
  ptys: string[],
  port: number,
  { host = "127.0.0.1", rfc2217 = false, tuned = true, enter = [] as string[] } = {},
) {
  need("ser2net");
  const file = `${scratchFolder()}/ser2net.yaml`;
  const entries = ptys.map(
    (pty, index) => `connection: &port${index}
  accepter: ${rfc2217 ? "telnet(rfc2217)," : ""}tcp${tuned ? "(nodelay)" : ""},${host},${port + index}
  connector: serialdev(nouucplock),${pty},115200n81,local
  options: {${["kickolduser: true", ...(tuned ? TUNING : [])].join(", ")}}
`,
  );
  writeFileSync(file, `%YAML 1.1\n---\n${entries.join("")}`);
  const [command, ...args] = [...enter, "ser2net", "-n", "-c", file];
  return start(command, ...args).pid as number;
}
