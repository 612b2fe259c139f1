import { withoutPasswords } from "./text.ts";

/** What any sentence may have by chance: a few characters, a word, a small number, or the name of Home Assistant. */
const ORDINARY = /^(.{1,5}|\p{L}\p{Ll}{1,13}|\p{Lu}{1,14}|\d{1,6}|[Hh]ome[ _-]?[Aa]ssistant)$/u;
/** What stands before a secret in a file, a URL or a command line. */
const LABEL = /(?:(?:password|passwd|pw|psk|token|secret|_key)["']? ?[=:] ?|--(?:password|pw|psk|token) |-P )["']?/;

/**
 * Masks secrets in text. One that is an ordinary word is masked only where the text calls it a secret: anywhere else,
 * "sudo *** service install" would spoil the sentence, and give the word away to whoever can fill the gap.
 */
export class Secrets {
  readonly #patterns = new Map<string, string | RegExp>();

  add(secret: string): void {
    const literal = secret.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
    this.#patterns.set(
      secret,
      ORDINARY.test(secret) ? new RegExp(`(?<=${LABEL.source})${literal}(?!\\w)`, "gi") : secret,
    );
  }

  mask(text: string): string {
    let masked = withoutPasswords(text);
    // The longest first, so that none is left half shown because another is a part of it.
    for (const [, pattern] of [...this.#patterns].sort(([a], [b]) => b.length - a.length)) {
      masked = masked.replaceAll(pattern, "***");
    }
    return masked;
  }
}
