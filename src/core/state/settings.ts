// Which part of the stored state can go to another box. A section that is not marked otherwise does.
import { isObject, type Json, type JsonObject } from "../../util/json.ts";
import { misfit } from "../validate.ts";
import { MEMBERSHIP_SECTIONS } from "./membership.ts";
import { SECTIONS, type SectionName, type Sections, type Stored } from "./schema.ts";

/** Their owners take a device's entry over in their own way, or it must stay behind. */
const NOT_BY_ENTRY = [
  "devices",
  "wishes",
  "successions",
  "holds",
  "holds_moved",
  "unceded",
  "announced",
  "announced_homes",
];
/** No two entries of these may have one value. */
const OF_UNIQUE_VALUES = ["serial_tcp_ports", "serial_esphome_names"];

export function isMembership(name: string): boolean {
  return Object.hasOwn(MEMBERSHIP_SECTIONS, name);
}

export function isSetting(name: string): boolean {
  // What was set aside as damaged has a dot in its name, and may hold a key.
  if (isMembership(name) || !/^[a-z]\w*$/.test(name)) return false;
  return !(isKnown(name) && "ofBox" in SECTIONS[name]);
}

export function pickSections(sections: Sections, isWanted: (name: string) => boolean): Sections {
  return Object.fromEntries(Object.entries(sections).filter(([name]) => isWanted(name)));
}

export function sectionOf<N extends SectionName>(sections: Sections, name: N): Stored<N> {
  return (sections[name] ?? SECTIONS[name].initial) as Stored<N>;
}

/** Why sections that came from elsewhere cannot be used, if they cannot. */
export function misfitOf(sections: Sections): string | undefined {
  for (const [name, value] of Object.entries(sections)) {
    const fault = isKnown(name) && misfit(SECTIONS[name].schema, value);
    if (fault) return `in "${name}", ${fault}`;
  }
  return undefined;
}

export function isKnown(name: string): name is SectionName {
  return Object.hasOwn(SECTIONS, name);
}

/** All that the settings hold under the keys `from` and `from/…`, at any depth, as it would be for the device `to`. */
export function entriesAbout(sections: Sections, from: string, to: string): Sections {
  const isAbout = (key: unknown): key is string => typeof key === "string" && `${key}/`.startsWith(`${from}/`);
  const renamed = (key: string): string => to + key.slice(from.length);
  function within(value: Json | undefined): Json | undefined {
    if (Array.isArray(value)) return value.some(isAbout) ? value.filter(isAbout).map(renamed) : undefined;
    if (!isObject(value)) return undefined;
    const entries = Object.entries(value as JsonObject)
      .map(([key, item]) => (isAbout(key) ? [renamed(key), item] : [key, within(item)]))
      .filter(([, item]) => item !== undefined);
    return entries.length ? Object.fromEntries(entries) : undefined;
  }
  return (within(pickSections(sections, isByEntry)) ?? {}) as Sections;
}

/** The sections that `entries` change, with those added. A TCP port or a name that is taken is left out, to be chosen anew. */
export function withEntries(sections: Sections, entries: Sections): Sections {
  const names = Object.keys(entries).filter(isKnown).filter(isByEntry);
  return Object.fromEntries(
    names.map((name) => {
      const own = sectionOf(sections, name) as Json;
      const added = entries[name] as Json;
      return [name, merged(own, OF_UNIQUE_VALUES.includes(name) ? withoutValuesOf(own, added) : added)];
    }),
  );
}

function isByEntry(name: string): boolean {
  return isSetting(name) && !NOT_BY_ENTRY.includes(name);
}

function withoutValuesOf(own: Json, added: Json): Json {
  const taken = Object.values(own as JsonObject);
  return Object.fromEntries(Object.entries(added as JsonObject).filter(([, value]) => !taken.includes(value)));
}

function merged(own: Json | undefined, added: Json): Json {
  if (Array.isArray(own) && Array.isArray(added)) return [...new Set([...own, ...added])];
  if (!isObject(own) || !isObject(added)) return added;
  const [mine, theirs] = [own as JsonObject, added as Record<string, Json>];
  const both = Object.entries(theirs).map(([key, item]) => [key, merged(mine[key], item)]);
  return { ...mine, ...Object.fromEntries(both) };
}
