import { rootCertificates } from 'node:tls';
import test from 'ava';
import { createDatabase } from '../harness/database.js';
import { runCli } from '../harness/processes.js';
import { random } from '../harness/site.js';
import { signingSecret } from '../harness/webhook-receiver.js';
import { PAGES } from './pages.js';

/** These pages call the demo's API, so their clients have its scopes. */
const NEED_THE_DEMO = ['docs/clients/browser.md'];
const CONFIGURATION = /^```yaml\n((?:#.*\n)*tenants:\n[\s\S]*?)^```$/gm;

const database = await createDatabase({ template: process.env.GRANTWELL_TEST_TEMPLATE });
const settings = { DATABASE_URL: database.url, GRANTWELL_SECRET: random('root-secret-') };
test.after.always(() => database.drop());

/** A signing secret does for any other secret or password too. */
const variablesOf = (yaml) =>
  Object.fromEntries(
    [...yaml.matchAll(/\$\{(\w+)\}/g)].map(([, name]) => [
      name,
      name.endsWith('_CA') ? rootCertificates[0] : signingSecret(),
    ]),
  );

for (const [page, text] of PAGES) {
  const files = [...text.matchAll(CONFIGURATION)].map(([, yaml]) => yaml);
  if (NEED_THE_DEMO.includes(page)) {
    test(`${page} says that it needs the demo`, (t) => t.regex(text.split('```')[0], /the demo/));
  } else if (files.length > 0) {
    test.serial(`each configuration in ${page} applies to an empty database`, async (t) => {
      for (const input of files) {
        const env = { ...settings, ...variablesOf(input) };
        const { status, stderr } = await runCli(['apply', '-', '--dry-run'], { env, input });
        t.is(status, 0, stderr);
      }
    });
  }
}
