import type { Guest } from "../harness/guest.ts";
import { quote } from "../harness/index.ts";

const USUAL = {
  cp210x: { ids: "10c4:ea60", release: "0100" },
  ftdi: { ids: "0403:6001", release: "0600" },
  ch34x: { ids: "1a86:7523", release: "0264" },
};

/** A string that is left out is one that the stick lacks. */
export type StickOptions = {
  chip: keyof typeof USUAL;
  ids?: string;
  release?: string;
  ports?: number;
  manufacturer?: string;
  product?: string;
  serial?: string;
  interface?: string;
  /** Leaves its far end to the test, in place of an echo. */
  wired?: boolean;
};

export type Request = { port: number; request: number; value: number; index: number; data: string };

/** Plugs a stick whose ports echo into a guest, where the chip's real driver binds it. A guest takes four at a time. */
export async function plugStick(guest: Guest, options: StickOptions) {
  const stick = JSON.stringify({ ...USUAL[options.chip], ports: 1, ...options });
  const job = guest.spawn(`exec /usr/bin/python3 test/lab/serial/stick.py ${quote(stick)}`);
  await job.waitFor("plugged");
  const tell = (...words: unknown[]) => job.write(`${JSON.stringify(words)}\n`);
  return {
    job,
    tell,
    /** All that the driver has set so far. */
    requests: (): Request[] =>
      job.stdout
        .split("\n")
        .slice(0, -1)
        .map((line) => JSON.parse(line))
        .map(([port, request, value, index, data]) => ({ port, request, value, index, data })),
    /** CTS, DSR, RI and DCD, from bit 0 up. */
    setModem: (bits: number, port = 0) => tell(port, "modem", bits),
    /** Receives a byte with a 16550's line status: 4 is a parity error, 8 a framing error and 16 a break. */
    fault: (status: number, byte: number, port = 0) => tell(port, "fault", status, byte),
    unplug: () => job.kill(),
  };
}
