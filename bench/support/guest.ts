import { type Guest, waitFor } from "../../test/lab/harness/index.ts";

/** A script that stays, as starting Python under emulation takes seconds. `ask` sends a line, and reads its JSON. */
export function guestScript(guest: Guest, words: string) {
  const job = guest.spawn(`exec /usr/bin/python3 bench/support/${words}`);
  let taken = 0;
  async function nextLine() {
    const answered = async () => job.status !== undefined || job.stdout.split("\n").length > taken + 1;
    await waitFor(`a line from ${words}`, answered, 120_000);
    if (job.status !== undefined) throw new Error(job.output);
    return job.stdout.split("\n")[taken++];
  }
  async function ask(line: string) {
    await job.write(`${line}\n`);
    return JSON.parse(await nextLine());
  }
  return { nextLine, ask };
}
