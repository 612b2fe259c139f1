// How a box becomes the node of a snapshot, be that a dead node or its own earlier self.
import { type OptionOverrides, ownOptions } from "../../agent/options-in-force.ts";
import { checkOptions } from "../../core/config/check.ts";
import type { NodeContext } from "../../core/context.ts";
import type { Sections } from "../../core/state/schema.ts";
import { isSetting, pickSections, sectionOf } from "../../core/state/settings.ts";
import { type Json, type JsonObject, sameJson } from "../../util/json.ts";
import { isBoxOption, type Snapshot } from "./snapshot.ts";

/** What a blank box needs besides the settings, from a backup. */
export type Credentials = { sections: Sections; options: JsonObject };

/** They describe what the broker holds of a node now, so an older state of that node must not replace them. */
const ON_BROKER = ["announced", "announced_homes"];

/** Stores the new state, and has the node start over with it. Resolves with what a person has yet to do. */
export async function takeOver(node: NodeContext, snapshot: Snapshot, credentials?: Credentials): Promise<string[]> {
  const own = ownOptions(node.options(), node.store.section("option_overrides").get());
  const settings = Object.entries(snapshot.options).filter(([key]) => !isBoxOption(key));
  // A login is of no use for another broker.
  const login = own.mqtt_url === undefined ? credentials?.options : {};
  const { overrides, warnings } = inherit(own, { ...Object.fromEntries(settings), ...login, node_name: snapshot.name });
  const isSame = snapshot.id === node.id;
  const stays = (name: string): boolean => !isSetting(name) || (isSame && ON_BROKER.includes(name));

  await node.startOver((now) => ({
    ...pickSections(snapshot.sections, (name) => !stays(name)),
    ...pickSections(now, stays),
    ...credentials?.sections,
    node: { id: snapshot.id },
    option_overrides: isSame ? { ...boxOverrides(now), ...overrides } : overrides,
    // The entities that this box had under its own id go.
    unswept_nodes: [...sectionOf(now, "unswept_nodes"), node.id].filter((id) => id !== snapshot.id),
  }));
  node.log.info(`This box takes the settings that "${snapshot.name}" (${snapshot.id}) had at ${snapshot.taken}.`);
  const files = snapshot.files.filter((key) => own[key] === undefined);
  return [...warnings, ...files.map((key) => `Put the file that ${key} named on the box, and set that option.`)];
}

function boxOverrides(sections: Sections): OptionOverrides {
  return Object.fromEntries(
    Object.entries(sectionOf(sections, "option_overrides")).filter(([key]) => isBoxOption(key)),
  );
}

/** An option that somebody has set on this box was meant for it, and stays. The name alone always follows. */
function inherit(own: JsonObject, wanted: JsonObject): { overrides: OptionOverrides; warnings: string[] } {
  const overrides: OptionOverrides = {};
  const warnings: string[] = [];
  for (const [key, value = null] of Object.entries(wanted)) {
    if (sameJson(own[key], value)) continue;
    if (!isValid(key, value)) warnings.push(`The option ${key.slice(0, 64)} is left out: this version cannot use it.`);
    else if (own[key] === undefined || key === "node_name") overrides[key] = { value, over: own[key] };
    else warnings.push(`The box keeps its own option ${key}, which was different before.`);
  }
  return { overrides, warnings };
}

function isValid(key: string, value: Json): boolean {
  try {
    return !!checkOptions({ [key]: value });
  } catch {
    return false;
  }
}
