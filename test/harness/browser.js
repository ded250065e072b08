import { accessSync, constants, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { packagedChromium } from './packaged-chromium.js';

const axeSource = readFileSync(new URL(import.meta.resolve('axe-core/axe.min.js')), 'utf8');
const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable'];
const FLAGS = ['--disable-gpu', '--disable-quic', '--disable-background-networking', '--disable-component-update'];

function isExecutable(file) {
  try {
    accessSync(file, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

function installedChromium() {
  const folders = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  return NAMES.flatMap((name) => folders.map((folder) => join(folder, name))).find(isExecutable);
}

/** Headless Chromium: GRANTWELL_TEST_CHROMIUM, or the one on PATH, or else the one that npm installed. */
export async function launchBrowser() {
  const executablePath = process.env.GRANTWELL_TEST_CHROMIUM || installedChromium();
  return chromium.launch({ args: FLAGS, ...(executablePath ? { executablePath } : packagedChromium()) });
}

/** A tab in a context of its own. `faults` collects what the page throws, and what its CSP blocks. */
export async function openTab(browser, options) {
  const page = await (await browser.newContext(options)).newPage();
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (message) => /Content Security/.test(message.text()) && faults.push(message.text()));
  return { page, faults };
}

/** Fills in the sign-in page, and sends it with the Enter key. */
export async function signInOn(page, { username, password }) {
  await page.getByLabel('User name or email').fill(username);
  await page.getByLabel('Password', { exact: true }).fill(password);
  await page.keyboard.press('Enter');
}

/** Two clicks that both send the form. The first answer is held back, or the second click could land on the next page. */
export async function doubleClick(page, button) {
  const [first, second] = [Promise.withResolvers(), Promise.withResolvers()];
  let sent = 0;
  await page.route('**/*', async (route) => {
    if (route.request().method() !== 'POST') return route.continue();
    if (++sent > 1) return route.continue().then(second.resolve);
    first.resolve(await route.fetch({ maxRedirects: 0 }));
  });
  await button.scrollIntoViewIfNeeded();
  const { x, y, width, height } = await button.boundingBox();
  for (const { promise } of [first, second]) {
    await page.mouse.click(x + width / 2, y + height / 2);
    await promise;
  }
  await page.unrouteAll({ behavior: 'ignoreErrors' });
}

/** What is wrong with how a page looks: axe's findings, in light and in dark, and scrolling sideways. */
export async function faultsInLooks(page) {
  const faults = await axeViolations(page);
  await page.emulateMedia({ colorScheme: 'dark' });
  faults.push(...(await axeViolations(page, { runOnly: ['color-contrast'] })));
  await page.emulateMedia({ colorScheme: 'light' });
  const tooWide = await page.evaluate(() => document.documentElement.scrollWidth > innerWidth);
  return tooWide ? [...faults, 'the page scrolls sideways'] : faults;
}

/** One line for each accessibility fault on the page. axe goes in through the debugger, which no CSP governs. */
export async function axeViolations(page, options) {
  if (!(await page.evaluate(() => 'axe' in globalThis))) await page.evaluate(axeSource);
  // Preloading would fetch the stylesheets by script, which a strict CSP refuses and reports.
  const { violations } = await page.evaluate((given) => globalThis.axe.run({ preload: false, ...given }), options);
  return violations.flatMap(({ id, help, nodes }) => nodes.map(({ target }) => `${id} at ${target}: ${help}`));
}
