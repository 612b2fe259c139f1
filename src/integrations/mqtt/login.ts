import type { BrokerLogin } from "../../mesh/link.ts";
import { hostAndPort, isAllowed } from "../../util/net/addresses.ts";
import { readUrl, type Url, UrlMistake } from "../../util/net/url.ts";
import { messageOf, Problem } from "../../util/problem.ts";

export type Endpoint = { host: string; port: number; tls: boolean };

/** Loopback, and the Supervisor's own network. */
const ONLY_HERE = ["127.0.0.0/8", "::1", "0.0.0.0", "::", "172.30.32.0/23"];
const NAME_ONLY_HERE = /^(localhost|(core|local|[0-9a-f]{8})-[\w-]+)$|\.(localhost|local\.hass\.io)$/i;

function parse(url: string): Url {
  try {
    const parsed = readUrl(url, { hasLogin: true });
    if (/^mqtts?$/.test(parsed.scheme)) return parsed;
    throw new UrlMistake("it is not for MQTT");
  } catch (error) {
    const cure =
      "Write mqtt_url as mqtt://HOST:PORT or mqtts://HOST:PORT, and the login as mqtt_username and mqtt_password.";
    throw new Problem("broker-url", `The broker's address is not a valid URL: ${messageOf(error)}.`, cure);
  }
}

export function endpointOf(url: string): Endpoint {
  const { scheme, host, port } = parse(url);
  const tls = scheme === "mqtts";
  return { host, port: port ?? (tls ? 8883 : 1883), tls };
}

export function urlOf({ host, port, tls }: Endpoint): string {
  return `${tls ? "mqtts" : "mqtt"}://${hostAndPort(host, port)}`;
}

/** Moves a login that is written into the URL to its own fields, which win, so that the URL can be shown. */
export function plainLogin({ url, username, password }: BrokerLogin): BrokerLogin {
  const parsed = parse(url);
  const login = {
    url: urlOf(endpointOf(url)),
    username: username || parsed.username,
    password: password || parsed.password,
  };
  if (login.password && !login.username) {
    throw new Problem("broker-login", "The MQTT broker's login has a password but no name.", "Set mqtt_username.");
  }
  return login;
}

/**
 * `login` as another box must use it, when that box reaches this one at `localAddress`.
 * `resolved` is the address that the broker's name led to here, if we have connected.
 */
export function loginFromOutside(login: BrokerLogin, localAddress: string, resolved?: string): BrokerLogin {
  const endpoint = endpointOf(login.url);
  const address = resolved ?? endpoint.host;
  const onThisBox = isAllowed(address, ONLY_HERE) || NAME_ONLY_HERE.test(address);
  return onThisBox ? { ...login, url: urlOf({ ...endpoint, host: localAddress }) } : login;
}
