import { asksForLogin, readAccepter } from "./accepter.ts";
import type { Reading } from "./defaults.ts";
import { mistake, unprotected } from "./findings.ts";
import type { Accepter } from "./plan.ts";
import type { Setting, Text } from "./words.ts";

export const LOGIN_OPTIONS = ["authdir", "pamauth", "allowed-users", "authdir-admin", "pamauth-admin"];

/** Reads an accepter with those of `options` that say who may log in. The admin port has defaults of its own. */
export function readGuardedAccepter(source: Text, options: Setting[], reading: Reading, isAdmin = false): Accepter {
  const own = options.filter(({ name }) => LOGIN_OPTIONS.includes(name));
  const defaults = reading.defaults.for(
    "ser2net",
    isAdmin ? ["authdir-admin", "pamauth-admin"] : ["authdir", "pamauth", "allowed-users"],
  );
  const named = (stem: string): Setting[] => {
    const [given, inherited] = [own, defaults].map((some) => some.filter(({ name }) => name.startsWith(stem)));
    return (given?.length ? given : inherited) ?? [];
  };
  const lists = named("allowed-users").map(({ value = "" }) => value.split(/\s+/).filter(Boolean));
  const login = { authdir: named("authdir").at(-1)?.value ?? "", users: lists.length > 0 ? lists.flat() : undefined };
  const accepter = readAccepter(source, login, reading);

  const [pam, needless] = [named("pamauth").at(-1), own[0]];
  if (asksForLogin(accepter) && pam) reading.refusals.push(unprotected(pam.place, pam.name));
  if (!asksForLogin(accepter) && needless) {
    const message = `${needless.name} would protect nothing, as the accepter asks for no login, so the port is not opened.`;
    reading.refusals.push(mistake(needless.place, message, "Add ssl(clientauth) or certauth to the accepter."));
  }
  return accepter;
}
