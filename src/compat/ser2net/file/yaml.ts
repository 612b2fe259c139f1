import { Problem } from "../../../util/problem.ts";
import { closest } from "../../../util/text.ts";
import { PORT_OPTIONS } from "./behaviour.ts";
import type { PlanBuilder } from "./builder.ts";
import { didYouMean, mistake, type Place, pastLimit, quote, type Word } from "./findings.ts";
import { LOGIN_OPTIONS } from "./login.ts";
import type { Sources } from "./sources.ts";
import { flag, type Setting, settingName, type Text } from "./words.ts";
import { parseTrees, type Tree } from "./yaml-tree.ts";

const VERSION_1 = ["connection", "define", "default", "delete_default", "rotator", "led"];
const VERSION_2 = VERSION_1.map((key) => `${key}s`);
export const YAML_KEYS = [...VERSION_1, ...VERSION_2, "admin", "include"];
const CONNECTION_KEYS = ["accepter", "connector", "timeout", "enable", "options"];
const MAX_VALUE = 64 * 1024;
const MAX_EXPANDED = 8 * 1024 * 1024;

type Pair = { key: Word; value: Tree };

/** Reads both YAML forms: version 1, whose keys repeat and whose anchors are names, and the standard version 2. */
export class YamlReader {
  version: 1 | 2 = 1;
  readonly #builder: PlanBuilder;
  readonly #sources: Sources;
  readonly #defined = new Map<string, string>();
  readonly #spent = { tokens: 0 };
  #expanded = 0;

  constructor(builder: PlanBuilder, sources: Sources) {
    this.#builder = builder;
    this.#sources = sources;
  }

  read(text: string, placeOf: (line: number) => Place): void {
    for (const document of parseTrees(text, placeOf, this.#spent)) {
      const pairs = pairsOf(document, "The file");
      if (pairs.some(({ key }) => VERSION_2.includes(key.text))) this.version = 2;
      else if (pairs.some(({ key }) => VERSION_1.includes(key.text))) this.version = 1;
      for (const [index, pair] of pairs.entries()) {
        this.#builder.findings.isolate(() => this.#section(pair, pairs[index + 1]?.key));
      }
    }
  }

  #section({ key, value }: Pair, following: Word | undefined): void {
    const kind = key.text.toLowerCase();
    if (VERSION_2.includes(kind)) {
      for (const pair of pairsOf(value, kind)) {
        this.#builder.findings.isolate(() => this.#entry(kind.slice(0, -1), pair.key, pair.value));
      }
    } else if (kind === "include") {
      this.#guarding(() => {
        this.#sources.include(this.#text(value), (text, file) => this.read(text, (line) => ({ file, line })));
      });
    } else if (!YAML_KEYS.includes(kind)) {
      const misplaced = [...CONNECTION_KEYS, ...PORT_OPTIONS, ...LOGIN_OPTIONS].includes(kind);
      const cure = misplaced ? "Indent it under its connection." : didYouMean(kind, YAML_KEYS, "Remove it.");
      throw mistake(key.place, `${quote(key.text)} does not belong at the top level.`, cure);
    } else if (following && kind === "connection" && ["options", "remaddr"].includes(following.text)) {
      // Its options slipped out of it, and may have guarded it.
      throw mistake(following.place, `${following.text} is outside its connection.`, "Indent it.");
    } else {
      if (!value.anchor && ["connection", "define", "rotator"].includes(kind)) {
        throw mistake(key.place, `This ${kind} has no name.`, `Write ${kind}: &name.`);
      }
      this.#entry(kind, { text: value.anchor ?? "", place: key.place }, value);
    }
  }

  #entry(kind: string, name: Word, body: Tree): void {
    if (kind === "connection") this.#connection(name, body);
    else if (kind === "define") this.#defined.set(name.text, this.#text(body).text);
    else if (kind === "default") this.#guarding(() => this.#default(name, body));
    else if (kind === "delete_default") this.#deleteDefault(name, body);
    else if (kind === "led") this.#builder.findings.ignored(name.place, "led", "Farplug drives no LEDs.");
    else if (kind === "admin") {
      const { need, get } = fieldsOf(body, name.place, kind, ["accepter", "options"]);
      this.#builder.setAdmin(this.#text(need("accepter")), this.#options(get("options")));
    } else {
      const { need, get } = fieldsOf(body, name.place, kind, ["accepter", "connections", "options"]);
      const members = this.#names(need("connections"));
      this.#builder.addRotator(name, this.#text(need("accepter")), members, this.#options(get("options")));
    }
  }

  /** For entries that may restrict the ports after them. */
  #guarding(read: () => void): void {
    try {
      read();
    } catch (error) {
      if (error instanceof Problem) this.#builder.distrust(error);
      throw error;
    }
  }

  #connection(name: Word, body: Tree): void {
    const { need, get } = fieldsOf(body, name.place, "connection", CONNECTION_KEYS);
    const [enable, timeout] = ["enable", "timeout"].map((key) => {
      const tree = get(key);
      return tree && { name: key, value: this.#text(tree).text, place: tree.place };
    });
    this.#builder.addConnection({
      name,
      accepter: this.#text(need("accepter")),
      connector: this.#text(need("connector")),
      enabled: enable ? flag(enable) : true,
      timeout,
      options: this.#options(get("options")),
    });
  }

  #default(key: Word, body: Tree): void {
    if (this.version === 2 && body.kind !== "map") {
      this.#builder.setDefault({ name: settingName(key.text), value: this.#text(body).text, place: key.place });
      return;
    }
    const { need, get } = fieldsOf(body, key.place, "default", ["name", "value", "class"]);
    const name = this.version === 2 ? key : this.#text(need("name"));
    const [value, className] = [get("value"), get("class")].map((tree) => tree && this.#text(tree).text);
    const setting = { name: settingName(name.text), value: value ?? "", place: name.place };
    // With no value, a default goes back to nothing.
    if (value === undefined && !["key", "cert"].includes(setting.name)) {
      this.#builder.deleteDefault(setting.name, className ?? "");
    } else this.#builder.setDefault(setting, className);
  }

  #deleteDefault(key: Word, body: Tree): void {
    if (body.kind === "map") {
      const { need } = fieldsOf(body, key.place, "delete_default", ["name", "class"]);
      this.#builder.deleteDefault(settingName(this.#text(need("name")).text), this.#text(need("class")).text);
    } else for (const { text } of this.#names(body)) this.#builder.deleteDefault(settingName(key.text), text);
  }

  #names(tree: Tree): Word[] {
    return (tree.kind === "list" ? tree.items : [tree]).map((item) =>
      item.kind === "alias" ? { text: item.name, place: item.place } : this.#text(item),
    );
  }

  #options(tree: Tree | undefined): Setting[] {
    return (tree ? pairsOf(tree, "options") : []).map(({ key, value }) => ({
      name: settingName(key.text),
      value: key.text.startsWith("led-") ? "" : this.#text(value).text,
      place: key.place,
    }));
  }

  /** A scalar, with its aliases and files put in. */
  #text(tree: Tree): Text {
    const { place } = tree;
    if (tree.kind === "alias") return { text: this.#spend(this.#lookUp(tree.name, place), place), place };
    if (tree.kind !== "text") {
      throw mistake(place, "A single value belongs here.", 'Check the indentation, and quote a value that holds ": ".');
    }
    const sign = this.version === 1 ? "*" : "=";
    const pattern = new RegExp(`[${sign}]([({])(?:[${sign}]|([^(){}]*)[)}])`, "g");
    const text = tree.value.text.replace(pattern, (_, bracket: string, name: string | undefined) => {
      if (name === undefined) return sign + bracket;
      return this.#spend(bracket === "(" ? this.#lookUp(name, place) : this.#sources.insert(name, place), place);
    });
    if (text.length > MAX_VALUE) throw pastLimit(place, `This value is longer than ${MAX_VALUE} characters.`);
    if (tree.anchor) this.#defined.set(tree.anchor, text);
    return { ...tree.value, text };
  }

  #lookUp(name: string, place: Place): string {
    const text = this.#defined.get(name);
    if (text !== undefined) return text;
    const cure = didYouMean(name, [...this.#defined.keys()].slice(0, 200), "Define it above this line.");
    throw mistake(place, `${quote(name)} is not defined.`, cure);
  }

  #spend(text: string, place: Place): string {
    this.#expanded += text.length;
    if (this.#expanded > MAX_EXPANDED) throw pastLimit(place, "The aliases expand to more than 8 MiB.");
    return text;
  }
}

function pairsOf(tree: Tree, what: string): Pair[] {
  if (tree.kind === "map") return tree.pairs;
  if (tree.kind === "text" && tree.value.text === "") return [];
  const cure = "Write each as key: value, with a space after the colon, on its own line and with no dash in front.";
  throw mistake(tree.place, `${what} must hold keys and values.`, cure);
}

function fieldsOf(body: Tree, place: Place, what: string, keys: string[]) {
  const fields = new Map<string, Tree>();
  for (const { key, value } of pairsOf(body, `This ${what}`)) {
    const name = key.text.toLowerCase();
    if (fields.has(name)) throw mistake(key.place, `This ${what} has ${name} twice.`, "Keep one of them.");
    if (!keys.includes(name)) {
      const isOption = keys.includes("options") && [...PORT_OPTIONS, ...LOGIN_OPTIONS].includes(name);
      const likely = closest(name, keys);
      const cure = isOption ? "Indent it under options." : likely ? `Did you mean "${likely}"?` : "Remove it.";
      throw mistake(key.place, `A ${what} has no key ${quote(key.text)}.`, cure);
    }
    fields.set(name, value);
  }
  const need = (key: string): Tree => {
    const tree = fields.get(key);
    if (!tree) throw mistake(place, `This ${what} has no ${key}.`, `Add ${key}: under it, indented.`);
    return tree;
  };
  return { need, get: (key: string): Tree | undefined => fields.get(key) };
}
