import { existsSync } from "node:fs";
import { join } from "node:path";
import { readAttribute } from "../../platform/linux/sysfs.ts";
import { ownUnit } from "../../platform/linux/systemd/own-unit.ts";
import { PACKAGED_PROGRAM, SIGNATURE, UNIT_FILE, UNIT_NAME } from "../../platform/linux/systemd/unit.ts";
import { Problem } from "../../util/problem.ts";

/** How each kind of installation that does not update itself is updated. */
const INSTEAD = {
  addon: ["is a Home Assistant add-on", "Update it on its page under Settings, Apps."],
  apt: ["was installed from a .deb", 'Run "sudo apt install ./farplug_*.deb" there, with the newer file.'],
  source: ["runs from a copy of the source", 'Update that copy, run "npm run build", and restart the node.'],
  kubernetes: ["runs in Kubernetes", 'Build the newer image, and name it in "helm upgrade".'],
  docker: ["runs in a container", 'Update the source, and run "docker compose up --build --detach" there.'],
  manual: [
    "does not run as Farplug's own service",
    'Install the newer package there. After "sudo farplug service install", the node can update itself.',
  ],
} as const;

function kindOf(root: string, addon: boolean): keyof typeof INSTEAD | "service" {
  if (addon) return "addon";
  if (join(root, "dist/farplug.js") === PACKAGED_PROGRAM) return "apt";
  if (existsSync(join(root, "src"))) return "source";
  if (ownUnit() === UNIT_NAME && readAttribute(UNIT_FILE)?.startsWith(SIGNATURE)) return "service";
  if (process.env.KUBERNETES_SERVICE_HOST) return "kubernetes";
  return existsSync("/.dockerenv") || existsSync("/run/.containerenv") ? "docker" : "manual";
}

/** Why the package in `root` may not replace itself, if something else looks after it. */
export function updatedInstead(root: string, addon: boolean): Problem | undefined {
  const kind = kindOf(root, addon);
  if (kind === "service") return undefined;
  const [how, cure] = INSTEAD[kind];
  return new Problem("update-elsewhere", `This node ${how}, and does not update itself.`, cure);
}
