import { spawn } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { freePort, scratchFolder } from "../../support/node.ts";
import { device, eventually, portsOf } from "../../unit/ser2net/rig.ts";

const AUTHS = ["callback", "user", "operator", "admin"].map((level) => `allowed_auths_${level} md5 straight`);

/** OpenIPMI's simulated server, whose serial console is a pty of the test's. */
export async function startIpmiSim(password: string) {
  const [folder, port, tty] = [scratchFolder(), await freePort(), device()];
  const lan = [
    "startlan 1",
    `addr 127.0.0.1 ${port}`,
    "priv_limit admin",
    ...AUTHS,
    `guid ${"ab".repeat(16)}`,
    "endlan",
  ];
  const user = `user 2 true "operator" "${password}" admin 10 md5 straight`;
  const settings = [
    'name "server"',
    "set_working_mc 0x20",
    ...lan,
    `sol "${tty.path}" 115200 nortscts`,
    "startnow false",
    user,
  ];
  writeFileSync(join(folder, "lan.conf"), `${settings.join("\n")}\n`);
  writeFileSync(
    join(folder, "bmc.emu"),
    "mc_setbmc 0x20\nmc_add 0x20 0 no-device-sdrs 1 1 1 0x9f 1 1\nsel_enable 0x20 100 0x0a\nmc_enable 0x20\n",
  );
  const child = spawn("ipmi_sim", ["-n", "-p", "-c", "lan.conf", "-f", "bmc.emu", "-s", folder], {
    cwd: folder,
    stdio: "ignore",
  });
  onTestFinished(() => void child.kill("SIGKILL"));
  await eventually(() => portsOf(child.pid).includes(port));
  return { tty, connector: (tried = password) => `ipmisol,lan -U operator -P ${tried} -p ${port} 127.0.0.1,115200` };
}
