import { readText } from "../../../core/config/text.ts";
import { PlanBuilder } from "./builder.ts";
import { LEGACY_KEYWORDS, LegacyReader } from "./legacy.ts";
import type { Plan } from "./plan.ts";
import { Sources } from "./sources.ts";
import { YAML_KEYS, YamlReader } from "./yaml.ts";

export const KEY_FOLDER = "/etc/ser2net";
const AUTH_FOLDER = "/usr/share/ser2net/auth";
const ADMIN_AUTH_FOLDER = "/etc/ser2net/auth";

/** A file, and what ser2net's flags add to it. */
export type Input = {
  file?: string;
  /** The content of `file`, where it cannot be read again, as from standard input. */
  text?: string;
  /** -Y */
  yamlLines?: string[];
  /** -C, before ser2net 4.4 */
  legacyLines?: string[];
  /** -C, since then */
  keyFolder?: string;
  /** -a */
  authFolder?: string;
  /** -A */
  adminAuthFolder?: string;
  /** -p */
  admin?: string;
  /** -s */
  signature?: string;
  /** -u */
  noLocks?: boolean;
};

/** Throws a Problem when nothing can be trusted: the file is unreadable, is not YAML after all, or is past a limit. */
export function readPlan(input: Input): Plan {
  const { file = "", yamlLines = [], legacyLines = [], admin } = input;
  const { keyFolder = KEY_FOLDER, authFolder = AUTH_FOLDER, adminAuthFolder = ADMIN_AUTH_FOLDER, signature } = input;
  const text = input.text ?? (file ? readText(file) : "");
  const builder = new PlanBuilder({ keyFolder, authFolder, adminAuthFolder, signature });
  if (admin) builder.findings.isolate(() => builder.setAdmin({ text: admin, place: { file: "-p", line: 1 } }, []));

  const legacy = new LegacyReader(builder);
  const fileIsLegacy = isLegacy(text);
  legacy.read(legacyLines.join("\n"), "-C");
  if (fileIsLegacy) legacy.read(text, file);

  // -Y continues the file, so that it can add options to the file's last connection.
  const yaml = new YamlReader(builder, new Sources());
  const head = fileIsLegacy || !text ? [] : text.split("\n");
  yaml.read([...head, ...yamlLines.map(breakAtHashes)].join("\n"), (line) =>
    line <= head.length || yamlLines.length === 0 ? { file, line } : { file: "-Y", line: line - head.length },
  );

  const plan = builder.finish(fileIsLegacy || (!text && legacyLines.length > 0) ? "legacy" : `yaml-${yaml.version}`);
  if (input.noLocks) for (const { connector } of plan.connections) connector.uucpLock = false;
  return plan;
}

/** By content, since YAML is saved as .conf and the other way round. The first line that is plainly either decides. */
export function isLegacy(text: string): boolean {
  let colonFields = false;
  for (const line of text.split("\n")) {
    if (/^\s*(#|$)/.test(line)) continue;
    const [head = "", ...fields] = line.trim().split(":");
    if (/^(%YAML|---|\{)/.test(head) || (YAML_KEYS.includes(head) && !/^\S/.test(fields[0] ?? ""))) return false;
    if (LEGACY_KEYWORDS.includes(head) || /:\s?(raw|rawlp|telnet|off)\s?:/i.test(line)) return true;
    colonFields ||= fields.length >= 2 && !line.includes(": ");
  }
  return colonFields;
}

/** On the command line, a `#` outside quotes stands for a new line. */
function breakAtHashes(line: string): string {
  return line.replace(/"(?:\\.|[^"\\])*"|'[^']*'|#/gs, (match) => (match === "#" ? "\n" : match));
}
