import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { filesIn, PAGES, proseOf } from "../../support/manual.ts";

/** As GitHub makes them: no punctuation, and a number for each repeat. */
function anchorsOf(page: string) {
  const slugs = [...proseOf(page).matchAll(/^#+ (.+)$/gm)].map(([, title = ""]) =>
    title
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, "")
      .replaceAll(" ", "-"),
  );
  return slugs.map((slug, at) => {
    const repeats = slugs.slice(0, at).filter((other) => other === slug).length;
    return repeats ? `${slug}-${repeats}` : slug;
  });
}

const links = PAGES.flatMap((page) =>
  [
    ...proseOf(page)
      .replace(/`[^`\n]*`/g, "")
      .matchAll(/\]\((?![a-z]+:)([^)#\s]*)(?:#([^)\s]*))?\)/g),
  ].map(([, path, anchor]) => ({ page, target: path ? join(dirname(page), path) : page, anchor })),
);

test("every relative link and anchor in the Markdown files leads somewhere", () => {
  const broken = links.filter(
    ({ target, anchor }) => !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor)),
  );
  expect(broken).toEqual([]);
});

test("the README leads to every page of the manual", () => {
  const reached = links.filter(({ page }) => page === "README.md").map(({ target }) => target);
  expect(PAGES.filter((page) => page.startsWith("docs/") && !reached.includes(page))).toEqual([]);
});

test("every picture is on some page", () => {
  const shown = links.map(({ target }) => target);
  expect(filesIn("docs/images", /\.png$/).filter((picture) => !shown.includes(picture))).toEqual([]);
});
