import { BlockList, isIP } from "node:net";
import { type NetworkInterfaceInfo, networkInterfaces } from "node:os";

const LOCAL_RANGES = [
  ...["127.0.0.0/8", "10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "169.254.0.0/16"],
  ...["::1", "fc00::/7", "fe80::/10"],
];
const CONTAINER_INTERFACE = /^(docker|hassio|br-[0-9a-f]{12}|veth|cni|flannel|cali|cilium|podman|virbr|lx[cd]br|kube)/;

/** For what is known to be an address or a name. Node's own test compiles a pattern that takes 10 ms. */
const isIPv6 = (host: string): boolean => host.includes(":");

/** An address without the IPv4-in-IPv6 prefix and zone that sockets report. */
export function plainAddress(address: string): string {
  return address.replace(/^::ffff:(?=\d+\.)/i, "").replace(/%.*$/, "");
}

/** `host:port`, as a URL has it. */
export function hostAndPort(host: string, port: number): string {
  return isIPv6(host) ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Reads `192.0.2.0/24` or a single address. */
export function parseRange(range: string): { address: string; prefix: number; family: "ipv4" | "ipv6" } | undefined {
  const [, address = "", length] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(range) ?? [];
  const version = isIP(address);
  const bits = version === 4 ? 32 : 128;
  const prefix = length === undefined ? bits : Number(length);
  return version && prefix <= bits ? { address, prefix, family: version === 4 ? "ipv4" : "ipv6" } : undefined;
}

/** Whether `address` is covered by the `allow` option. */
export function isAllowed(address: string | undefined, allow: readonly string[] = LOCAL_RANGES): boolean {
  const plain = plainAddress(address ?? "");
  if (!isIP(plain)) return false;
  const list = new BlockList();
  for (const range of allow.map(parseRange)) if (range) list.addSubnet(range.address, range.prefix, range.family);
  return list.check(plain, isIPv6(plain) ? "ipv6" : "ipv4");
}

/** Where the LAN can reach this box, best first; never a container bridge. Loopback when there is no network. */
export function lanAddresses(
  listenAddress?: string,
  interfaces?: NodeJS.Dict<NetworkInterfaceInfo[]>,
): [string, ...string[]] {
  if (listenAddress && listenAddress !== "0.0.0.0" && listenAddress !== "::") return [listenAddress];
  const rank = ({ address }: NetworkInterfaceInfo): number => (isIPv6(address) ? 2 : +address.startsWith("169.254."));
  const [first = "127.0.0.1", ...others] = Object.entries(interfaces ?? networkInterfaces())
    .filter(([name]) => !CONTAINER_INTERFACE.test(name))
    .flatMap(([, entries]) => entries ?? [])
    .filter(({ internal, address }) => !internal && !address.startsWith("fe80:"))
    .filter(({ address }) => listenAddress !== "0.0.0.0" || !isIPv6(address))
    .sort((a, b) => rank(a) - rank(b))
    .map(({ address }) => address);
  return [first, ...others];
}
