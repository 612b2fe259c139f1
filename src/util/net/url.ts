// The one reader of the URLs that users write. The standard's would refuse a zone, and cut a password at its first / or #.
import { isIPv6 } from "node:net";

export type Url = {
  /** In lower case, without the colon. */
  scheme: string;
  username?: string;
  password?: string;
  /** An IPv6 address has no brackets, and may have a zone. */
  host: string;
  port?: number;
  /** The path and the query. */
  rest: string;
};

/** Says what is wrong without quoting the URL, since a password may be what broke it. */
export class UrlMistake extends Error {}

const LAST_PORT = 65535;

/** With `hasLogin`, all before the last @ is a name and a password, whatever it contains. Throws a UrlMistake. */
export function readUrl(text: string, { hasLogin = false } = {}): Url {
  const [, scheme, afterScheme] = /^([a-z][a-z\d+]*):\/\/(.*)$/is.exec(text) ?? [];
  if (!scheme || afterScheme === undefined) throw new UrlMistake("it does not begin with a scheme and ://");
  const loginEnd = hasLogin ? afterScheme.lastIndexOf("@") : -1;
  const [, place = "", rest = ""] = /^([^/?#]*)(.*)$/s.exec(afterScheme.slice(loginEnd + 1)) ?? [];
  const [, username, password] = /^([^:]*):?(.*)$/s.exec(afterScheme.slice(0, Math.max(0, loginEnd))) ?? [];
  return {
    scheme: scheme.toLowerCase(),
    username: decoded(username),
    password: decoded(password),
    ...readPlace(place),
    rest,
  };
}

/** As `readUrl` and the like, with undefined for a mistake. */
export function unlessMistaken<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof UrlMistake) return undefined;
    throw error;
  }
}

function readPlace(place: string): Pick<Url, "host" | "port"> {
  if (place.includes("@")) throw new UrlMistake("this kind of server has no login");
  const [, bracketed, name, port] = /^(?:\[([^\]]*)\]|([^:[\]]*))(?::([^:]*))?$/.exec(place) ?? [];
  if (bracketed === undefined && name === undefined)
    throw new UrlMistake("an IPv6 address needs brackets, as in [2001:db8::1]");
  const host = bracketed === undefined ? readName(name ?? "") : readIpv6(bracketed);
  if (!port) return { host };
  if (/^\d+$/.test(port) && Number(port) >= 1 && Number(port) <= LAST_PORT) return { host, port: Number(port) };
  throw new UrlMistake(`its port is not a number from 1 to ${LAST_PORT}`);
}

function readName(name: string): string {
  if (!name) throw new UrlMistake("it names no host");
  const isBrokenAddress = /^\d+(\.\d+){3,}$/.test(name) && !URL.canParse(`http://${name}`);
  if (isBrokenAddress || !/^[\p{L}\p{N}._-]+$/u.test(name))
    throw new UrlMistake("its host is neither a name nor an address");
  return name;
}

/** The zone follows `%`, or `%25` as RFC 6874 has it. */
function readIpv6(text: string): string {
  const [, address = "", zone] = /^([^%]*)(?:%(?:25(?=.))?([\w.-]+))?$/.exec(text) ?? [];
  if (!isIPv6(address)) throw new UrlMistake("what is in its brackets is no IPv6 address");
  const shortest = new URL(`http://[${address}]`).hostname.slice(1, -1);
  return zone ? `${shortest}%${zone}` : shortest;
}

function decoded(text = ""): string | undefined {
  try {
    return decodeURIComponent(text) || undefined;
  } catch {
    return text;
  }
}
