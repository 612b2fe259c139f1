// A browser may refuse storage altogether; then a setting lasts as long as the page.
const fallback = new Map<string, string>();

type Key = "token" | "theme" | "declined";

export function recall(key: Key): string | undefined {
  try {
    return fallback.get(key) ?? localStorage.getItem(`farplug-${key}`) ?? undefined;
  } catch {
    return undefined;
  }
}

export function remember(key: Key, value: string): void {
  try {
    localStorage.setItem(`farplug-${key}`, value);
  } catch {
    fallback.set(key, value);
  }
}
