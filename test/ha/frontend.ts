import { chromium, type Page } from "playwright-core";
import { CORE_URL, type Core } from "./core.ts";

/** Opens `path` in Home Assistant's own frontend, signed in. */
export async function inFrontend<T>(core: Core, path: string, look: (page: Page) => Promise<T>) {
  const browser = await chromium.launch({ executablePath: "/usr/bin/chromium", args: ["--no-sandbox"] });
  try {
    const page = await browser.newPage({ viewport: { width: 860, height: 772 }, locale: "en-GB" });
    page.setDefaultTimeout(120_000);
    await page.addInitScript((tokens) => {
      localStorage.setItem("hassTokens", tokens);
      localStorage.setItem("dockedSidebar", '"always_hidden"');
    }, JSON.stringify(core.tokens));
    await page.goto(CORE_URL + path);
    return await look(page);
  } finally {
    await browser.close();
  }
}

/** Opens a device's page, waits for `names`, and says which are cut off. SCREENSHOT=FILE saves a picture of it. */
export function showDevicePage(core: Core, device: string, names: string[]) {
  return inFrontend(core, `/config/devices/device/${device}`, async (page) => {
    const cutOff: string[] = [];
    for (const name of names) {
      const label = page.locator("ha-device-entities-card").getByText(name, { exact: true }).first();
      if (await label.evaluate((element) => element.scrollWidth > element.clientWidth)) cutOff.push(name);
    }
    await page.waitForLoadState("networkidle");
    if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT });
    return { cutOff };
  });
}
