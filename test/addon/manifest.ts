import { readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { parse } from "yaml";

export const ADDON = parse(readFileSync("config.yaml", "utf8"), { version: "1.1" });

/** What make-image.ts last built. */
export const IMAGE_FILE = join(homedir(), ".cache/farplug/image/image.json");

/** Where make-package.ts last installed the package. The space is there to trip the unit's quoting. */
export const PACKAGE_PREFIX = join(homedir(), ".cache/farplug/installed package");
