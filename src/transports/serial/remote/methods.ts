import { checkOptions } from "../../../core/config/check.ts";
import type { FarplugNode } from "../../../devices/node.ts";
import { serveAnywhere } from "../../../mesh/anywhere.ts";
import { readRemoteUrl, remoteUrlProblem, shownUrl } from "../../../util/net/remote-url.ts";
import { Problem } from "../../../util/problem.ts";
import { withoutPasswords } from "../../../util/text.ts";
import type { Remote } from "./devices.ts";
import type { Suggestion } from "./nearby.ts";
import type { Remotes } from "./remotes.ts";

declare module "../../../core/rpc/map.ts" {
  interface Results {
    "remotes.list": RemoteRow[];
    "remotes.nearby": Suggestion[];
  }
}

/** `url` lacks its key. Only one that was `added`, rather than listed in the options, can be removed. */
export type RemoteRow = Remote & { added: boolean };

const MAX_ADDED = 256;

/** Lets an administrator find, add and remove serial servers without editing the options. */
export function serveRemotes(node: FarplugNode, remotes: Remotes): void {
  const { store, devices } = node;
  const rows = (): RemoteRow[] =>
    remotes
      .all()
      .map((remote) => ({ ...remote, url: withoutKey(remote.url), added: remotes.added().includes(remote) }));
  const isListed = (url: string): boolean => rows().some((row) => row.url === url || row.url.startsWith(`${url}/`));
  async function keep(added: Remote[]): Promise<null> {
    await store.section("serial_remotes").set(added);
    devices.rescan();
    return null;
  }

  serveAnywhere(node, "remotes.list", rows);
  serveAnywhere(node, "remotes.nearby", async (_, { signal }) => {
    const { mdns, listen_address } = node.options();
    const nearby = mdns ? await (await import("./nearby.ts")).findNearby(listen_address, signal) : [];
    return nearby.filter(({ url }) => !isListed(url));
  });

  serveAnywhere(node, "remotes.add", async ({ url, name }, { signal }) => {
    const remote = name === undefined ? { url } : { url, name };
    checkOptions({ remotes: [remote] });
    const address = readRemoteUrl(url);
    if (!address) throw remoteUrlProblem(url);
    if (address.kind === "usbip" || remotes.added().length >= MAX_ADDED) {
      const message = `Only serial servers can be added this way, ${MAX_ADDED} at most.`;
      throw new Problem("bad-remote", message, "List it under remotes in the options.");
    }
    // A wrong key, or a device with no serial port, is best told now.
    if (address.kind === "esphome") await (await import("./esphome/client.ts")).listPorts(address, signal);
    return keep([...remotes.added().filter((other) => withoutKey(other.url) !== withoutKey(url)), remote]);
  });

  serveAnywhere(node, "remotes.remove", async ({ remote }) => {
    const others = remotes.added().filter(({ url, name }) => name !== remote && withoutKey(url) !== withoutKey(remote));
    if (others.length < remotes.added().length) return keep(others);
    const cure = 'List them with "farplug remotes". One that is in the options is removed there.';
    throw new Problem("no-such-remote", `"${withoutKey(remote).slice(0, 100)}" has not been added.`, cure);
  });
}

function withoutKey(url: string): string {
  const address = readRemoteUrl(url);
  return address ? shownUrl(address) : withoutPasswords(url);
}
