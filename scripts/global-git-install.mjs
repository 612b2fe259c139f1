// `npm install --global git+...` builds in a temporary clone, but hands --global down to the npm that does so. That
// one replaces the half-made installation with a link to the clone, which is then deleted. This undoes the damage.
import { cpSync, existsSync, lstatSync, mkdirSync, realpathSync, rmSync, unlinkSync } from "node:fs";
import { join } from "node:path";

/** Puts a folder back in place of such a link, and returns its path; undefined in every other kind of install. */
export function undoLinkToClone({ _PACOTE_NO_PREPARE_: inClone, npm_config_global_prefix: prefix } = process.env) {
  if (!inClone || !prefix) return undefined;
  const installation = join(prefix, "lib/node_modules/farplug");
  if (!existsSync(installation) || !lstatSync(installation).isSymbolicLink()) return undefined;
  if (realpathSync(installation) !== realpathSync(".")) return undefined;
  unlinkSync(installation);
  mkdirSync(installation, { recursive: true });
  return installation;
}

/** The outer npm believes that it has unpacked the dependencies there already. */
export function restoreDependencies(installation, packages) {
  rmSync(join(installation, "node_modules"), { recursive: true, force: true, maxRetries: 5 });
  for (const [path, { dev }] of Object.entries(packages)) {
    if (!dev) cpSync(path, join(installation, path), { recursive: true });
  }
}
