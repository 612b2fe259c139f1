import type { CST, Document, YAMLError } from "yaml";
import { Composer, isAlias, isMap, isScalar, isSeq, Lexer, LineCounter, Parser, visit, YAMLParseError } from "yaml";
import { messageOf, Problem } from "../../util/problem.ts";
import { atOnce, type Sliced } from "../../util/slices.ts";

const MAX_ALIASES = 100;
const MAX_NESTING = 32;
/** The parser needs up to a kilobyte for each. A line of `key: value` has about eight. */
export const MAX_TOKENS = 100_000;
const MAX_VALUES = 30_000;
const TOKENS_PER_SLICE = 2000;

const ALIAS_CURE = `Put a value that starts with "*" in quotes, and use at most ${MAX_ALIASES} aliases.`;
const CURES: Record<string, string> = {
  TAB_AS_INDENT: "Indent with spaces, not tabs.",
  MULTIPLE_DOCS: 'Remove the extra "---".',
  TAG_RESOLVE_FAILED: 'Put a value that starts with "!" in quotes.',
};

/** What comes along when options are pasted from a web page. */
const PASTED: [RegExp, string][] = [
  [/^\s*```/, "Remove the lines with ```."],
  [/\u00a0/, "That line has a no-break space: type an ordinary one in its place."],
  [/^ *\t/, "Indent with spaces, not tabs."],
  [/^\s*\/\//, 'A comment starts with "#", not "//".'],
];

/** To YAML these are part of the text, so they would be misread in silence. */
const PASTED_VALUES: [RegExp, string, string][] = [
  [/^[“”„‘’].*[“”‘’]$/s, "these are typographic quotes.", "Type straight ones in their place."],
  [/^\u00a0/, "this begins with a no-break space.", "Type an ordinary one in its place."],
];

export type OptionsDocument = {
  value: unknown;
  lineOf(path: string[]): number | undefined;
  /** The top-level keys whose value begins with # or &, and so was taken for a comment or an anchor. */
  swallowed: string[];
};

/** Parses YAML, or JSON, which is YAML too. Every scalar stays text, for the schema to interpret. */
export function parseOptions(text: string, name: string): OptionsDocument {
  return atOnce(parseInSlices(text, name));
}

export function* parseInSlices(text: string, name: string): Sliced<OptionsDocument> {
  const lineCounter = new LineCounter();
  const tokens = yield* tokensOf(text, name, lineCounter);
  const document = withoutStacks(() => compose(tokens, text.length));
  yield;
  const mistake: YAMLError | undefined =
    document.errors[0] ?? document.warnings.find(({ code }) => code === "TAG_RESOLVE_FAILED");
  if (mistake) {
    const { line } = lineCounter.linePos(mistake.pos[0]);
    // After a colon the parser quotes the text, which may be a password.
    const what = mistake.message.split(/: |\n/)[0];
    const written = text.split("\n")[line - 1] ?? "";
    const cure =
      PASTED.find(([sign]) => sign.test(written))?.[1] ??
      CURES[mistake.code] ??
      "Check the indentation, quotes and brackets there, and the line before.";
    throw new Problem("bad-syntax", `${name}:${line}: ${what}.`, cure);
  }

  checkNodes(document, (offset) => `${name}:${lineCounter.linePos(offset).line}`);
  yield;

  function lineOf(path: string[]): number | undefined {
    let node: unknown = document.contents;
    let offset = document.contents?.range[0];
    for (const step of path) {
      if (isAlias(node)) node = node.resolve(document);
      const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === step) : undefined;
      node = isSeq(node) ? node.items[Number(step)] : pair?.value;
      offset = ((pair?.key ?? node) as { range?: number[] } | undefined)?.range?.[0] ?? offset;
    }
    return offset === undefined ? undefined : lineCounter.linePos(offset).line;
  }

  let value: unknown;
  try {
    value = document.toJS({ maxAliasCount: MAX_ALIASES }) ?? {};
  } catch (error) {
    throw new Problem("bad-syntax", `${name}: ${messageOf(error).split(": ")[0]}.`, ALIAS_CURE);
  }
  if (hasMoreValues(value, MAX_VALUES)) {
    const message = `${name}: there are more than ${MAX_VALUES} values, with the aliases put in.`;
    throw new Problem("bad-syntax", message, "Is it the right file? An alias may not stand inside its own anchor.");
  }
  return { value, lineOf, swallowed: swallowedKeys(document, text) };
}

function swallowedKeys({ contents }: Document, text: string): string[] {
  return (isMap(contents) ? contents.items : []).flatMap(({ key, value }) => {
    if (!isScalar(key) || !isScalar(value)) return [];
    const isComment = value.value === null && /^#\S/.test(`#${value.comment ?? key.comment ?? ""}`);
    const isLoneAnchor = value.anchor !== undefined && !text.includes(`*${value.anchor}`);
    return isComment || isLoneAnchor ? String(key.value) : [];
  });
}

/** The parser makes an Error of every mistake, and their stacks alone could fill the memory. */
export function withoutStacks<T>(parse: () => T): T {
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = 0;
  try {
    return parse();
  } finally {
    Error.stackTraceLimit = limit;
  }
}

function compose(tokens: CST.Token[], length: number): Document.Parsed {
  // The library's own check for unique keys takes quadratic time.
  const composer = new Composer({ schema: "failsafe", customTags: ["null"], uniqueKeys: false, logLevel: "error" });
  const [first, second] = composer.compose(tokens, true, length);
  const document = first as Document.Parsed;
  if (second) {
    const [start, end] = second.range;
    const message = "Source contains multiple documents; please use YAML.parseAllDocuments()";
    document.errors.push(new YAMLParseError([start, end], "MULTIPLE_DOCS", message));
  }
  return document;
}

/** The library recurses and keeps all that it reads, so the limits are checked at each token. */
function* tokensOf(text: string, name: string, lines: LineCounter): Sliced<CST.Token[]> {
  const parser = new Parser(lines.addNewLine);
  const parsed: CST.Token[] = [];
  lines.addNewLine(0);
  const refusal = (what: string, cure: string): Problem =>
    new Problem("bad-syntax", `${name}:${text.slice(0, parser.offset).split("\n").length}: ${what}.`, cure);
  let tokens = 0;
  for (const token of new Lexer().lex(text)) {
    parsed.push(...parser.next(token));
    if (parser.stack.length > MAX_NESTING) {
      throw refusal(`nested deeper than the limit of ${MAX_NESTING} levels`, "Check the brackets and the indentation.");
    }
    if (++tokens > MAX_TOKENS) throw refusal(`past the limit of ${MAX_TOKENS} YAML tokens`, "Is it the right file?");
    if (tokens % TOKENS_PER_SLICE === 0) yield;
  }
  return [...parsed, ...parser.end()];
}

function checkNodes(document: Document, placeOf: (offset: number) => string): void {
  let aliases = 0;
  visit(document, {
    Alias(_key, { range }) {
      if (++aliases <= MAX_ALIASES) return;
      throw new Problem("bad-syntax", `${placeOf(range?.[0] ?? 0)}: there are too many aliases.`, ALIAS_CURE);
    },
    Scalar(_key, { type, source = "", range }) {
      const mistake = type === "PLAIN" && PASTED_VALUES.find(([sign]) => sign.test(source));
      if (mistake) throw new Problem("bad-syntax", `${placeOf(range?.[0] ?? 0)}: ${mistake[1]}`, mistake[2]);
    },
    Map(_key, { items }) {
      const seen = new Set<unknown>();
      for (const { key } of items) {
        if (!isScalar(key)) continue;
        if (seen.has(key.value)) {
          const message = `${placeOf(key.range?.[0] ?? 0)}: Map keys must be unique.`;
          throw new Problem("bad-syntax", message, "Keep one of the two.");
        }
        seen.add(key.value);
      }
    },
  });
}

function hasMoreValues(root: unknown, limit: number): boolean {
  const values = [root];
  for (const value of values) {
    if (typeof value !== "object" || value === null) continue;
    for (const item of Object.values(value)) if (values.push(item) > limit) return true;
  }
  return false;
}
