import { existsSync, mkdirSync } from "node:fs";
import { delimiter, join } from "node:path";
import axe from "axe-core";
import { type Browser, type BrowserContextOptions, chromium, type Page } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";

const QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"];

function findChromium() {
  const onPath = (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, "chromium"));
  const found = process.env.CHROMIUM ?? onPath.find((path) => existsSync(path));
  if (!found) throw new Error("These tests need Chromium: install it, or name it in CHROMIUM.");
  return found;
}

/** One browser for the file. A page fails its test if it throws, breaks the content policy or asks another host. */
export function useBrowser() {
  let browser: Browser;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath: findChromium(), args: QUIET });
  });
  afterAll(() => browser?.close());

  return async function open(url: string, options: BrowserContextOptions = {}) {
    const context = await browser.newContext({ viewport: { width: 1280, height: 800 }, locale: "en-GB", ...options });
    const page = await context.newPage();
    const faults: string[] = [];
    page.setDefaultTimeout(30_000);
    page.on("pageerror", (error) => faults.push(String(error.stack)));
    page.on("console", (message) => /Content.Security|Trusted/i.test(message.text()) && faults.push(message.text()));
    page.on(
      "request",
      (request) => new URL(request.url()).origin === new URL(url).origin || faults.push(request.url()),
    );
    onTestFinished(async () => {
      await context.close();
      expect(faults).toEqual([]);
    });
    await page.goto(url);
    return page;
  };
}

export function rowOf(page: Page, name: string) {
  return page.locator("li.device").filter({ has: page.getByRole("button", { name, exact: true }) });
}

export async function sheetOf(page: Page, name: string, tab?: string) {
  await page.getByRole("button", { name, exact: true }).click();
  const sheet = page.getByRole("dialog");
  if (tab) await sheet.getByRole("button", { name: tab, exact: true }).click();
  return sheet;
}

/** Expects no finding from axe-core and no sideways scrolling. With PANEL_SHOTS set, saves a picture in that folder. */
export async function inspect(page: Page, name: string) {
  const folder = process.env.PANEL_SHOTS;
  if (folder) {
    mkdirSync(folder, { recursive: true });
    await page.screenshot({ path: join(folder, `${name}.png`), animations: "disabled" });
  }
  await page.evaluate(`window.axe || void (() => {${axe.source}})()`);
  const { violations } = (await page.evaluate(
    "axe.run({ resultTypes: ['violations'], preload: false })",
  )) as axe.AxeResults;
  const findings = violations.map(({ id, nodes }) => `${name}: ${id}: ${nodes[0]?.html} ${nodes[0]?.failureSummary}`);
  expect.soft(findings).toEqual([]);
  expect.soft(await page.evaluate("document.documentElement.scrollWidth - innerWidth"), name).toBeLessThanOrEqual(0);
}
