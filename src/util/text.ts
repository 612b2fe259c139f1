/** Text from a device or a user, made safe for one line of a terminal or log. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu, (character) => {
    const code = character.charCodeAt(0);
    return code < 0x100 ? `\\x${code.toString(16).padStart(2, "0")}` : `\\u${code.toString(16)}`;
  });
}

/** Masks the password or key of each URL in `text`. A password may contain anything but spaces. */
export function withoutPasswords(text: string): string {
  const masked = (word: string): string => {
    const start = word.indexOf(":", word.indexOf("://") + 1) + 1;
    const end = word.lastIndexOf("@");
    return word.includes("://") && start > 0 && start < end ? `${word.slice(0, start)}***${word.slice(end)}` : word;
  };
  if (!text.includes(":/")) return text;
  return text.replace(/\S+/g, masked).replace(/([?&](?:key|noise_psk|password)=)[^&\s"]+/gi, "$1***");
}

/** The candidate that `word` is most likely a slip for, if any is near. */
export function closest(word: string, candidates: Iterable<string>): string | undefined {
  const typed = word.toLowerCase().slice(0, 64);
  let best: string | undefined;
  let bestDistance = Math.max(2, Math.floor(typed.length / 3)) + 1;
  for (const candidate of candidates) {
    const distance = editDistance(typed, candidate.toLowerCase());
    if (distance < bestDistance) [best, bestDistance] = [candidate, distance];
  }
  return best;
}

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, column) => column);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      const replace = (row[j] ?? 0) + (a[i] === b[j] ? 0 : 1);
      next.push(Math.min(replace, (row[j + 1] ?? 0) + 1, (next[j] ?? 0) + 1));
    }
    row = next;
  }
  return row[b.length] ?? 0;
}
