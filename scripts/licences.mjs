import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** The licence texts of the packages that the files in `inputs` belong to. */
export function licencesOf(inputs) {
  const folders = new Set(inputs.map((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0]).filter(Boolean));
  const notices = [...folders].map((folder) => {
    const { name, version, license, author } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
    const texts = readdirSync(folder)
      .filter((file) => /^(licen[cs]e|copying|notice)/i.test(file))
      .map((file) => readFileSync(join(folder, file), "utf8").trim());
    const bare = `The package ships no licence file. It names as its author: ${author?.name ?? author ?? "nobody"}.`;
    return `${name} ${version} (${license ?? "see below"})\n\n${texts.join("\n\n") || bare}\n`;
  });
  const heading = "Farplug's build contains the following packages.\n";
  return [heading, ...new Set(notices.sort())].join(`\n${"-".repeat(80)}\n`);
}
