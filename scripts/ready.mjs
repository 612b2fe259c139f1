// Installs and builds what a fresh clone lacks, so that `npm start` and `npm test` need no other command.
import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { restoreDependencies, undoLinkToClone } from "./global-git-install.mjs";

const packagesIn = (lock) => (existsSync(lock) ? JSON.parse(readFileSync(lock, "utf8")).packages : {});

const globalInstallation = undoLinkToClone();
const installed = packagesIn("node_modules/.package-lock.json");
const stale = Object.entries(packagesIn("package-lock.json")).some(
  ([path, { version, optional }]) => path && !optional && installed[path]?.version !== version,
);
if (stale) {
  // An outer `npm install --global` hands its settings down. Native modules come prebuilt, so no scripts are needed.
  const here = ["--no-global", "--location=project", "--prefix=.", "--no-dry-run"];
  execFileSync("npm", ["ci", "--include=dev", "--ignore-scripts", ...here], { stdio: ["ignore", 2, 2] });
}
await import("./bundle.mjs");
if (globalInstallation) restoreDependencies(globalInstallation, packagesIn("node_modules/.package-lock.json"));
