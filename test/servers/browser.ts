import { chromium } from "playwright-core";
import { onTestFinished } from "vitest";
import { which } from "./needs.js";

/** A page in a real Chromium, until the end of the test. `errors` collects what its scripts throw. */
export async function openPage(url, options = {}) {
  const args = ["--no-proxy-server", "--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"];
  const browser = await chromium.launch({ executablePath: which("chromium"), args });
  onTestFinished(() => browser.close());
  const page = await browser.newPage(options);
  const errors = [];
  page.on("pageerror", (error) => errors.push(error.message));
  await page.goto(url);
  return { page, errors };
}
