const FORM = /^(\d+)\.(\d+)\.(\d+)(?:-([0-9A-Za-z.-]+))?(?:\+(\d+)\.g[0-9a-f]+)?$/;

type Version = { numbers: number[]; preRelease: string[]; commits: number };

function parse(text: string): Version | undefined {
  const [, major, minor, patch, preRelease, commits = 0] = FORM.exec(text) ?? [];
  if (!major) return undefined;
  return {
    numbers: [major, minor, patch].map(Number),
    preRelease: preRelease?.split(".") ?? [],
    commits: Number(commits),
  };
}

/**
 * By semantic versioning, and then by the commits since the release: `1.2.0+3.gabc1234` is newer than `1.2.0`.
 * A version of any other form is neither newer nor older than anything.
 */
export function isNewer(candidate: string, than: string): boolean {
  const [a, b] = [parse(candidate), parse(than)];
  if (!a || !b) return false;
  const byNumbers = a.numbers.map((number, index) => number - (b.numbers[index] ?? 0)).find(Boolean);
  return (byNumbers || comparePreReleases(a.preRelease, b.preRelease) || a.commits - b.commits) > 0;
}

function comparePreReleases(a: string[], b: string[]): number {
  // A release comes after all its pre-releases.
  if (a.length === 0 || b.length === 0) return b.length - a.length;
  for (const [index, ours] of a.entries()) {
    const theirs = b[index];
    if (theirs === undefined) return 1;
    const order = compareParts(ours, theirs);
    if (order) return order;
  }
  return a.length - b.length;
}

function compareParts(a: string, b: string): number {
  const [aIsNumber, bIsNumber] = [/^\d+$/.test(a), /^\d+$/.test(b)];
  if (aIsNumber && bIsNumber) return Number(a) - Number(b);
  if (aIsNumber !== bIsNumber) return aIsNumber ? -1 : 1;
  return Number(a > b) - Number(a < b);
}
