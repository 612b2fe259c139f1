import { DATA_DIR, type Guest, OPTIONS_FILE, quote, waitFor } from "../harness/index.ts";

/** Under emulation, the optimising compiler takes most of a busy node's time, and never earns it back. */
const NODE = `${quote(process.execPath)} --no-opt`;
const RUN = `${NODE} dist/farplug.js run --config ${OPTIONS_FILE}`;
const OVERRIDE = `[Service]\nExecStart=\nExecStart=${NODE} /opt/farplug/dist/farplug.js run\n`;

/** A guest with its node, which is a plain process or a service of systemd. */
export class Box {
  #options = {};

  constructor(
    readonly guest: Guest,
    private readonly isService: boolean,
  ) {}

  async install(options: Record<string, unknown>) {
    this.#options = options;
    if (!this.isService) return this.start();
    await this.guest.write("/etc/systemd/system/farplug.service.d/override.conf", OVERRIDE);
    await this.guest.service.install(options);
  }

  /** After a kill or a boot. */
  start() {
    return this.isService ? this.guest.service.running() : this.guest.node.start(this.#options, RUN);
  }

  async kill() {
    const pid = await this.#pid();
    await this.guest.sh(`kill -9 ${pid}; while [ -e /proc/${pid} ]; do sleep 0.02; done`);
    await this.guest.node.job?.exited;
  }

  /** Asks as the command line does, which itself takes seconds to start under emulation. */
  async ask(method: string, params = {}) {
    const socket = `${this.#dataDir}/control.sock`;
    const input = `${JSON.stringify({ method, params })}\n`;
    const { result, problem } = JSON.parse(await this.guest.sh(`exec socat -t0 -,ignoreeof UNIX:${socket}`, { input }));
    if (problem) throw new Error(JSON.stringify(problem));
    return result;
  }

  /** The spare copy is written last. */
  async hasStored(text: string) {
    return (await this.guest.read(`${this.#dataDir}/state.spare.json`)).includes(text);
  }

  async log() {
    return `${this.isService ? await this.guest.service.log() : this.guest.node.log}\n${await this.guest.sh("dmesg")}`;
  }

  /** What its node holds, one line for each thing. Pipes and event descriptors are the runtime's own. */
  async holdings() {
    const text = await this.guest.sh(`shopt -s nullglob
      find /proc/${await this.#pid()}/fd -type l -printf 'descriptor %l\\n' || true
      for status in /sys/devices/platform/vhci_hcd.0/status*; do
        while read -r hub _ state _; do [[ $hub = hub || $state = 004 ]] || echo "vhci port"; done <$status
      done
      for _ in /sys/bus/usb/drivers/usbip-host/*-*; do echo "bound device"; done
      for list in /sys/bus/usb/drivers/usbip-host/match_busi[d]; do for _ in $(<$list); do echo "match_busid entry"; done; done
      for _ in /sys/devices/virtual/input/input*; do echo "virtual input device"; done`);
    const lines = text.split("\n").filter((line) => !/^descriptor (pipe|anon_inode|\/dev\/null)/.test(line));
    return lines.map((line) => `${this.guest.name}: ${line.replace(/\d+/g, "")}`);
  }

  get #dataDir() {
    return this.isService ? "/var/lib/farplug" : DATA_DIR;
  }

  async #pid() {
    if (!this.isService) return this.guest.node.job?.pid;
    return Number.parseInt(await this.guest.read("/sys/fs/cgroup/system.slice/farplug.service/cgroup.procs"), 10);
  }
}

export const holdingsOf = async (boxes: Box[]) => (await Promise.all(boxes.map((box) => box.holdings()))).flat();

/** What is held beyond `allowed`, once there has been time to let go of it. */
export async function leaks(boxes: Box[], allowed: string[], patience: number) {
  let extra = ["nothing could be listed"];
  const clean = async () => {
    const left = [...allowed];
    extra = (await holdingsOf(boxes)).filter((line) => !left.includes(line) || !left.splice(left.indexOf(line), 1));
    return extra.length === 0;
  };
  await waitFor("leaks to close", clean, patience).catch(() => {});
  return extra.map((line) => `leaked on ${line}`);
}
