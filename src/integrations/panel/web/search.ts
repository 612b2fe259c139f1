/** In lower case and without accents, so that "kuche" finds "Küche". */
export function searchable(text: string): string {
  return text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().replaceAll("ß", "ss");
}

/**
 * Whether each word of `query` is among the `names` or the `details`. A short number counts only at the start of a
 * number in a name: nearly every address, id and serial number has it somewhere.
 */
export function matches(query: string, names: string, details: string): boolean {
  const numbers = names.match(/\d+/g) ?? [];
  const text = searchable(`${names} ${details}`);
  return searchable(query)
    .split(/\s+/)
    .every((word) => (/^\d{1,3}$/.test(word) ? numbers.some((one) => one.startsWith(word)) : text.includes(word)));
}
