import { stylesheetFor } from '@grantwell/auth-server/http/pages/colours';
import test from 'ava';
import fc from 'fast-check';
import { faultsInLooks, launchBrowser, openTab, signInOn } from '../harness/browser.js';
import { request } from '../harness/http.js';
import { startStack } from '../harness/stack.js';
import { ADMIN_ROLE, administered, dataUri, svgLogo } from './tenants.js';

let stack;
let acme;
let browser;
test.before(async () => {
  [stack, browser] = await Promise.all([startStack({ api: false, tenant: administered() }), launchBrowser()]);
  acme = await stack.addTenant({ id: 'acme' });
});
test.after.always(async () => {
  await browser?.close();
  await stack?.close();
});

function contrast(...colours) {
  const [dark, light] = colours
    .map((hex) => [...Buffer.from(hex.slice(1), 'hex')].map((byte) => byte / 255))
    .map((rgb) => rgb.map((part) => (part > 0.04045 ? ((part + 0.055) / 1.055) ** 2.4 : part / 12.92)))
    .map(([red, green, blue]) => 0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05)
    .sort((a, b) => a - b);
  return light / dark;
}

/** A stylesheet's colour variables, in light and in dark. */
function schemesOf(css) {
  const variables = (part) => Object.fromEntries([...part.matchAll(/--([\w-]+): (#\w+)/g)].map((one) => one.slice(1)));
  const [light, dark] = css.replaceAll('#fff;', '#ffffff;').split('prefers-color-scheme: dark').map(variables);
  return [light, { ...light, ...dark }];
}

test('whatever the colour, text on it and links in it can be read, in light and in dark', async (t) => {
  const usual = schemesOf((await request(`${stack.issuer}/assets/style.css`)).body);
  const readable = (number) =>
    schemesOf(stylesheetFor(`#${number.toString(16).padStart(6, '0')}`)).every((own, scheme) => {
      const { link, ...all } = { ...usual[scheme], ...own };
      const grounds = ['page', 'surface', 'sunken', 'good-surface', 'bad-surface'];
      return (
        ['accent', 'accent-hover'].every((name) => contrast(all[name], all['on-accent']) >= 4.5) &&
        grounds.every((name) => contrast(all[name], link) >= 4.5) &&
        contrast(all.surface, all['accent-edge']) >= 3
      );
    });
  const options = { seed: 5, numRuns: 300, examples: [[0], [0xffffff], [0x777777], [0xffff00]] };
  t.notThrows(() => fc.assert(fc.property(fc.noBias(fc.nat(0xffffff)), readable), options));
});

test.serial('a name, colour and logo set in the console show on that tenant’s pages alone', async (t) => {
  const { page, faults } = await openTab(browser, { viewport: { width: 375, height: 700 } });
  const check = async () => t.deepEqual(await faultsInLooks(page), [], page.url());
  const click = (role, name) => page.getByRole(role, { name, exact: true }).first().click();
  await page.goto(`${stack.issuer}/admin/tenants`);
  await signInOn(page, await stack.user({ roles: [ADMIN_ROLE] }));
  await page.waitForURL('**/admin/tenants');
  await check();
  await click('link', 'acme');
  await check();
  await page.getByRole('main').getByRole('link', { name: 'Settings' }).click();
  await page.getByLabel('Name', { exact: true }).fill('Acme & Sons');
  await page.getByLabel('Colour').fill('#ffd400');
  await page
    .getByLabel('Logo')
    .setInputFiles({ name: 'a.svg', mimeType: 'image/svg+xml', buffer: Buffer.from(svgLogo()) });
  await click('button', 'Save looks');
  await page.getByRole('status').waitFor();
  await click('button', 'Save looks');
  await page.getByAltText('The logo now').waitFor();
  await check();
  const forms = ['/apis/new', '/settings/providers', '/settings/directory', '/tenants/acme/delete'];
  for (const path of ['/keys', '/apis', `/apis/${encodeURIComponent(stack.audience)}`, ...forms]) {
    t.is((await page.goto(`${stack.issuer}/admin${path}`)).status(), 200);
    await check();
  }
  const looks = () =>
    page.evaluate(() => [
      document.querySelector('.brand').textContent,
      getComputedStyle(document.documentElement).getPropertyValue('--accent'),
      document.querySelector('.logo')?.naturalWidth > 0,
    ]);
  t.deepEqual(await looks(), ['Grantwell', '#2f5bd7', false]);
  await page.goto(`${acme.issuer}/signin`);
  t.deepEqual(await looks(), ['Acme & Sons', '#ffd400', true]);
  await check();
  t.deepEqual(faults, []);
});

test.serial('a script in a logo does not run, even where a browser shows the logo as a page', async (t) => {
  const script = "<script>document.documentElement.setAttribute('id', 'ran')</script>";
  await acme.apply({ logo: dataUri('image/svg+xml', svgLogo(script)) });
  const url = `${acme.issuer}/assets/logo`;
  const { headers, body } = await request(url);
  const { 'content-disposition': disposition, ...others } = Object.fromEntries(headers);
  t.is(disposition, 'attachment');
  const { page } = await openTab(browser);
  await page.route(url, (route) => route.fulfill({ headers: others, body }));
  await page.goto(url);
  t.deepEqual(await page.evaluate(() => [document.documentElement.id, globalThis.origin]), ['', 'null']);
});
