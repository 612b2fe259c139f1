// Ttys on which the system itself talks: the kernel's consoles, and those with a login prompt.
import { existsSync } from "node:fs";
import { basename } from "node:path";
import { Problem } from "../../../util/problem.ts";
import { shellWord } from "../../../util/shell.ts";
import { characterDeviceAt, majorMinor } from "../device-number.ts";
import { listProcesses, type Process } from "../processes.ts";
import { listFolder, readAttribute, resolveLink } from "../sysfs.ts";

/** Why the tty at `path` is the system's, if it is. The tty is not opened. `root` holds `proc`, `sys` and the rest. */
export function consoleProblem(path: string, root = ""): Problem | undefined {
  const number = characterDeviceAt(path);
  if (number === undefined) return undefined;
  const name = kernelConsoles(root).get(majorMinor(number));
  if (name) {
    const message = `${path} is the kernel's console, so system messages and a login prompt mix with the device's data.`;
    return new Problem("tty-is-console", message, consoleCure(name, root));
  }
  const unit = gettyUnit(number, root);
  const getty = unit ?? gettyProcess(number, root);
  if (!getty) return undefined;
  const usualUnit = `serial-getty@${basename(resolveLink(path) ?? path)}.service`;
  const stop = `sudo systemctl mask --now ${shellWord(unit ?? usualUnit)}`;
  const cure = unit ? `Turn it off with: ${stop}` : `Stop whatever starts it. If that is systemd, run: ${stop}`;
  return new Problem("tty-has-getty", `${path} has a login prompt (${getty}), which takes the device's data.`, cure);
}

/** Their names by device number. A container sees the host's in both places, unless one is masked. */
function kernelConsoles(root: string): Map<string, string> {
  const consoles = new Map<string, string>();
  const listed = readAttribute(`${root}/proc/consoles`) ?? "";
  for (const [, name = "", number = ""] of listed.matchAll(/^(\S+) .*\(E.*\) +(\d+:\d+)$/gm))
    consoles.set(number, name);
  for (const name of readAttribute(`${root}/sys/class/tty/console/active`)?.split(" ") ?? []) {
    const number = readAttribute(`${root}/sys/class/tty/${name}/dev`);
    if (number) consoles.set(number, name);
  }
  return consoles;
}

function consoleCure(name: string, root: string): string {
  // raspi-config removes only these two spellings.
  const isStock = /console=(serial0|ttyAMA0),\d+ /.test(readAttribute(`${root}/boot/firmware/cmdline.txt`) ?? "");
  if (isStock && /^tty(S|AMA)\d/.test(name) && existsSync(`${root}/usr/bin/raspi-config`)) {
    return "Turn the serial console off with: sudo raspi-config nonint do_serial_cons 1 && sudo reboot";
  }
  if (readAttribute(`${root}/etc/default/grub`)?.includes(`console=${name}`)) {
    const edit = shellWord(`s/\\bconsole=${name}\\b[,[:alnum:]]*//g`);
    return `Turn the serial console off with: sudo sed -i ${edit} /etc/default/grub && sudo update-grub && sudo reboot`;
  }
  const place = "cmdline.txt on a Raspberry Pi, else the boot loader's settings";
  return `Remove its "console=" entry from the kernel's command line (${place}), and reboot.`;
}

/** systemd keeps this link while a unit runs, also while its getty is between two lives or has become a shell. */
function gettyUnit(number: number, root: string): string | undefined {
  for (const link of listFolder(`${root}/run/systemd/units`)) {
    const [, unit, instance] = /^invocation:((?:serial-)?getty@(.+)\.service)$/.exec(link) ?? [];
    const tty = instance?.replaceAll("-", "/").replace(/\\x(..)/g, (_, hex) => Buffer.from(hex, "hex").toString());
    if (tty && characterDeviceAt(`${root}/dev/${tty}`) === number) return unit;
  }
  return undefined;
}

let processesNow: Process[] | undefined;

/** Listing takes milliseconds, and a start asks for every port in one turn of the event loop. */
function processesOfThisTurn(): Process[] {
  if (!processesNow)
    setImmediate(() => {
      processesNow = undefined;
    });
  processesNow ??= listProcesses();
  return processesNow;
}

/** A getty, or the login that it has become. Any other program that has the tty open is no reason to refuse it. */
function gettyProcess(number: number, root: string): string | undefined {
  const processes = root ? listProcesses(root) : processesOfThisTurn();
  const onTty = processes.filter(({ terminal }) => terminal === number);
  const getty = processes
    .filter(({ name }) => /^(\w*getty|login)$/.test(name))
    .find(({ pid }) => {
      // util-linux's login hands the tty on to its child, and mgetty takes it as its own only once it is called.
      const controls = onTty.some((other) => other.pid === pid || other.parent === pid);
      return controls || characterDeviceAt(`${root}/proc/${pid}/fd/0`) === number;
    });
  return getty && `${getty.name}, process ${getty.pid}`;
}
