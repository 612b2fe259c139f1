// The page's words in the browser's language. The English text is the key, and stands in for what is missing.
import de from "./languages/de.json" with { type: "json" };
import es from "./languages/es.json" with { type: "json" };
import fr from "./languages/fr.json" with { type: "json" };
import nl from "./languages/nl.json" with { type: "json" };

type Values = Record<string, string | number | undefined>;

const TRANSLATIONS: Record<string, Record<string, string>> = { en: {}, de, es, fr, nl };

export const language: string =
  (globalThis.navigator?.languages ?? [])
    .map((tag) => tag.split("-")[0] ?? "")
    .find((code) => Object.hasOwn(TRANSLATIONS, code)) ?? "en";

const words = new Map(Object.entries(TRANSLATIONS[language] ?? {}));
const plurals = new Intl.PluralRules(language);

/** `{name}` in the text stands for `values.name`. */
export function t(english: string, values: Values = {}): string {
  return (words.get(english) ?? english).replace(/\{(\w+)\}/g, (whole, name: string) =>
    Object.hasOwn(values, name) ? String(values[name] ?? "") : whole,
  );
}

/** Both texts may have `{count}`. */
export function plural(count: number, one: string, many: string, values: Values = {}): string {
  return t(plurals.select(count) === "one" ? one : many, { ...values, count });
}
