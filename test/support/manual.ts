// Reads the manual as its reader does: its pages, what they say to type, and the labels that they say to press.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

const NOT_OURS = /^(\.|node_modules$|dist$)/;
const BLOCK = /^ *```(\w*)\n([\s\S]*?)^ *```/gm;

export function filesIn(folder: string, name: RegExp): string[] {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (NOT_OURS.test(entry.name)) return [];
    return entry.isDirectory() ? filesIn(path, name) : name.test(path) ? [path] : [];
  });
}

export const PAGES = filesIn(".", /\.md$/);
export const GUIDES = PAGES.filter((page) => page.startsWith("docs/guides/"));

export const proseOf = (page: string) => readFileSync(page, "utf8").replace(BLOCK, "");

export const spansOf = (page: string) => [...proseOf(page).matchAll(/`([^`\n]+)`/g)].map(([, span = ""]) => span);

export function blocksOf(page: string, language: string) {
  return [...readFileSync(page, "utf8").matchAll(BLOCK)].flatMap(([, named, text = ""]) =>
    named === language ? [text] : [],
  );
}

/** The words after `farplug`, of each line that runs it. */
export function commandsIn(lines: string[]) {
  return lines.flatMap((line) => {
    const rest = /^\s*(?:sudo |\w+=(?:"[^"]*"|\S+) )*(?:\/usr\/bin\/)?farplug ([^#]+)/.exec(line)?.[1];
    return rest ? [[...rest.matchAll(/"([^"]*)"|\S+/g)].map(([word, quoted]) => quoted ?? word)] : [];
  });
}

export const commandsOf = (page: string) => commandsIn(blocksOf(page, "sh").flatMap((block) => block.split("\n")));

/** What is in bold, with a path such as "Settings → Apps" taken apart. */
export function labelsOf(page: string) {
  const bold = [...proseOf(page).matchAll(/\*\*([^*]+)\*\*/g)];
  return bold.flatMap(([, text = ""]) => text.replace(/\s+/g, " ").split(" → "));
}

/** The labels that are on Home Assistant's own screens. The `ha` suite looks for each in Core and its frontend. */
export const HOME_ASSISTANT_LABELS = [
  ...["Settings", "Apps", "Install app", "Check for updates", "Repositories", "Install", "Start", "Stop"],
  ...["Watchdog", "Show in sidebar", "Open Web UI", "Configuration", "Edit in YAML"],
  ...["Devices & services", "Discovered", "Add integration", "Add", "Disable", "Submit", "Save"],
  ...["Automations & scenes", "Blueprints", "Serial proxies", "ESPHome", "Encryption key"],
  ...["Serial device path", "Set up automatically (recommended)"],
  ...["Recommended installation", "USB device path", "DSMR Smart Meter", "Select device", "Select DSMR version"],
];
