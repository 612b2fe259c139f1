import { promisify } from "node:util";
import { gunzipSync, gzip, gzipSync } from "node:zlib";
import type { Static } from "@sinclair/typebox";
import * as Type from "@sinclair/typebox";
import { chosenOptions } from "../../agent/options-in-force.ts";
import type { NodeContext } from "../../core/context.ts";
import { MIGRATIONS, type Sections } from "../../core/state/schema.ts";
import { isSetting, misfitOf, pickSections } from "../../core/state/settings.ts";
import { listOf, misfit, nodeId, object, some, text } from "../../core/validate.ts";
import { type JsonObject, parseJson } from "../../util/json.ts";
import { Problem } from "../../util/problem.ts";

const FORMAT = MIGRATIONS.length + 1;
export const MAX_TEXT_BYTES = 16 * 1024 * 1024;

/** Where a box listens, how it gets in, and the files that it has. Any other option is a setting, and is copied. */
const BOX_OPTION =
  /^(data_dir|log_level|listen_address|link_port|broker_port|mesh_key|(mqtt|panel|kubernetes)_.*|.*_file)$/;

const SNAPSHOT = object({
  format: Type.Integer({ minimum: 1 }),
  id: nodeId,
  name: text,
  /** By the node's own clock. */
  taken: text,
  options: some<JsonObject>("object"),
  /** The options that name a file on the box, which no copy has. */
  files: listOf(text),
  sections: some<Sections>("object"),
});

/** All that makes a node what it is to its users. */
export type Snapshot = Static<typeof SNAPSHOT>;

export function isBoxOption(key: string): boolean {
  return BOX_OPTION.test(key);
}

/** It has no key of the mesh and no login. */
export function snapshotOf(node: Pick<NodeContext, "id" | "options" | "store">): Snapshot {
  const options = Object.entries(chosenOptions(node.options()));
  return {
    ...emptySnapshot(node.id, node.options().node_name),
    options: Object.fromEntries(options.filter(([key]) => !isBoxOption(key))),
    files: options.flatMap(([key]) => (/^(?!mqtt_).*_file$/.test(key) ? key : [])),
    sections: pickSections(node.store.snapshot(), isSetting),
  };
}

export function emptySnapshot(id: string, name: string): Snapshot {
  return { format: FORMAT, id, name, taken: new Date().toISOString(), options: {}, files: [], sections: {} };
}

/** Equal for two snapshots of a node that has not changed between them. */
export function contentOf(snapshot: Snapshot): string {
  return JSON.stringify({ ...snapshot, taken: undefined });
}

/** Checks what came from another node or a file, and brings it to today's format. */
export function readSnapshot(value: unknown): Snapshot {
  const fault = misfit(SNAPSHOT, value);
  if (fault) throw unusable(fault);
  const { format, id, name, taken, options, files, sections: stored } = value as Snapshot;
  if (format > FORMAT) {
    throw new Problem("state-too-new", "These settings are from a newer Farplug.", "Update Farplug here first.");
  }
  const sections = MIGRATIONS.slice(format - 1).reduce((older, migrate) => migrate(older), stored);
  const misfitting = misfitOf(sections);
  if (misfitting) throw unusable(misfitting);
  return { format: FORMAT, id, name, taken, options, files, sections };
}

/** Settings repeat themselves, so that packed, those of a thousand devices fit one request. */
export function pack(json: string): string {
  return gzipSync(json).toString("base64");
}

export function packSnapshot(snapshot: Snapshot): string {
  return pack(JSON.stringify(snapshot));
}

/** As `packSnapshot`, off the event loop. */
export async function packAside(snapshot: Snapshot): Promise<string> {
  return (await promisify(gzip)(JSON.stringify(snapshot))).toString("base64");
}

export function unpack(packed: string): string {
  try {
    return gunzipSync(Buffer.from(packed, "base64"), { maxOutputLength: MAX_TEXT_BYTES }).toString();
  } catch {
    throw unusable("they are damaged, or larger than 16 MiB");
  }
}

export function unpackSnapshot(packed: string): Snapshot {
  return readSnapshot(parseJson(unpack(packed)));
}

function unusable(fault: string): Problem {
  const cure = "Nothing was changed. Use another backup, or run the same version of Farplug everywhere.";
  return new Problem("bad-settings", `These settings cannot be used: ${fault}.`, cure);
}
