import { lookup } from "node:dns/promises";
import { BlockList, isIP, isIPv6, type Socket } from "node:net";
import { plainAddress } from "../../../util/net/addresses.ts";
import { messageOf, Problem } from "../../../util/problem.ts";
import type { Address } from "../file/plan.ts";

/** Undefined stands for every address of both families. */
export async function resolve({ host, family }: Omit<Address, "port">): Promise<(string | undefined)[]> {
  if (host === undefined) return [family && (family === 4 ? "0.0.0.0" : "::")];
  if (isIP(host)) return [host];
  try {
    return [...new Set((await lookup(host, { all: true, family })).map(({ address }) => address))];
  } catch (error) {
    const cure = "Farplug keeps trying; if the name is wrong, correct it in the ser2net file.";
    throw new Problem("ser2net-host", `Cannot find the host ${host}: ${messageOf(error)}.`, cure);
  }
}

export async function matcher(clients: Address[]): Promise<(socket: Socket) => boolean> {
  const familyOf = (ip: string) => (isIPv6(ip) ? "ipv6" : "ipv4");
  const lists = await Promise.all(
    clients.map(async (client) => {
      const list = new BlockList();
      for (const ip of (await resolve(client)).map((each) => plainAddress(each ?? "")))
        list.addAddress(ip, familyOf(ip));
      return { port: client.port, list };
    }),
  );
  return ({ remoteAddress = "", remotePort }) => {
    const ip = plainAddress(remoteAddress);
    return (
      isIP(ip) > 0 && lists.some(({ port, list }) => (!port || port === remotePort) && list.check(ip, familyOf(ip)))
    );
  };
}
