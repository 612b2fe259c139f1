// What the manual tells its reader to press, type or set has to exist.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { buildProgram } from "../../../src/app/cli/program.ts";
import { checkOptions } from "../../../src/core/config/check.ts";
import { Problem } from "../../../src/util/problem.ts";
import * as manual from "../../support/manual.ts";

const read = (paths: string[]) => paths.map((path) => readFileSync(path, "utf8")).join("\n");
const source = read(manual.filesIn("src", /\.(tsx?|sh)$/));
// The page of options is written from their schema.
const forUsers = manual.PAGES.filter((page) => !/^docs\/(developers|reference\/options)/.test(page));
const faultsIn = (pages: string[], faultsOf: (page: string) => string[]) =>
  pages.flatMap((page) => faultsOf(page).map((fault) => `${page}: ${fault}`));

test("each label in bold is on the panel, an entity, an option, a blueprint or Home Assistant's own screens", () => {
  const panel = read(manual.filesIn("src/integrations/panel/web", /\.tsx?$/));
  const shown = [
    ...panel.matchAll(/"(\w[^"\n]*)"/g),
    ...source.matchAll(/\bname: "([^"]+)"/g),
    ...read(["translations/en.yaml"]).matchAll(/\bname: (.+)/g),
    ...read(manual.filesIn("blueprints", /\.yaml$/)).matchAll(/\bname: "?([^",\n]+)/g),
  ].map(([, label]) => label);
  const known = new Set([...shown, ...manual.HOME_ASSISTANT_LABELS]);
  expect(forUsers.flatMap(manual.labelsOf)).toContain("Attach as serial port");
  expect(faultsIn(forUsers, (page) => manual.labelsOf(page).filter((label) => !known.has(label)))).toEqual([]);
});

test("a key that follows a label is the key of the option or control with that label", () => {
  const { configuration } = parse(readFileSync("translations/en.yaml", "utf8"));
  const fits = (label: string, key: string) =>
    configuration[key]?.name === label || new RegExp(`\\b${key}\\b[^{}]*(\\{[^{}]*)?name: "${label}"`).test(source);
  const pairsOf = (page: string) => [...manual.proseOf(page).matchAll(/\*\*([^*]+)\*\*\s\(`(\w+)`\)/g)];
  const misfitsOf = (page: string) =>
    pairsOf(page).flatMap(([pair, label = "", key = ""]) => (fits(label, key) ? [] : [pair]));
  expect(forUsers.flatMap(pairsOf)).not.toEqual([]);
  expect(faultsIn(forUsers, misfitsOf)).toEqual([]);
});

function mistakesIn(words: string[]): string[] {
  let command = buildProgram();
  for (const word of words) {
    const below = command.commands.find((one) => one.name() === word);
    if (below) command = below;
    else if (command.commands.length && /^[a-z]/.test(word)) return [`no command ${word}`];
    else break;
  }
  const options = command.createHelp().visibleOptions(command);
  const isUnknown = (word: string) =>
    /^-+\w/.test(word) && !options.some(({ long, short }) => word === long || word === short);
  return words.filter(isUnknown).map((flag) => `farplug ${command.name()} has no ${flag}`);
}

test("each command and flag exists", () => {
  const commandsOf = (page: string) => [...manual.commandsOf(page), ...manual.commandsIn(manual.spansOf(page))];
  expect(mistakesIn(["nodes", "replace", "--forse"])).toHaveLength(1);
  expect(mistakesIn(["nodes", "replays"])).toHaveLength(1);
  expect(faultsIn(manual.PAGES, (page) => commandsOf(page).flatMap(mistakesIn))).toEqual([]);
});

test("each example of options is accepted", () => {
  function mistakesOf(text: string) {
    try {
      checkOptions(parse(text));
      return [];
    } catch (error) {
      return [Problem.from(error).text];
    }
  }
  // These two show Kubernetes' manifests, and have tests of their own.
  const pages = manual.PAGES.filter((page) => !/kubernetes|kubeserial/.test(page));
  expect(mistakesOf("mqtt_uri: mqtt://localhost")).toHaveLength(1);
  expect(faultsIn(pages, (page) => manual.blocksOf(page, "yaml").flatMap(mistakesOf))).toEqual([]);
});

test("each key and preset that a guide names is in the source", () => {
  const homeAssistantFolders = ["local_apps", "node_modules"];
  const keysOf = (page: string) => manual.spansOf(page).filter((span) => /^[a-z0-9]+(_[a-z0-9]+)+$/.test(span));
  const isUnknown = (key: string) => !homeAssistantFolders.includes(key) && !new RegExp(`\\b${key}\\b`).test(source);
  expect(faultsIn(manual.GUIDES, (page) => keysOf(page).filter(isUnknown))).toEqual([]);
});
