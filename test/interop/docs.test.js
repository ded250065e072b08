import test from 'ava';
import { runOnEmptyDatabase } from '../docs/empty-installation.js';
import { startInstallation } from '../docs/installation.js';
import { random } from '../harness/site.js';

/**
 * To test a page, mark its blocks (see test/docs/blocks.js) and list it here. The other pages of docs/clients are run
 * from clients/, beside their libraries, and the tutorial from test/packaging.
 */
const WITH_THE_DEMO = ['docs/clients/service.md', 'docs/resource-api.md', 'docs/tokens.md'];
const EITHER_WAY = ['README.md', 'docs/configuration.md', 'docs/guard.md', 'docs/third-parties.md'];
const WITHOUT_THE_DEMO = [
  'docs/administration.md',
  'docs/commands.md',
  'docs/events.md',
  'docs/gateway.md',
  'docs/guard-callers.md',
  'docs/hooks-over-http.md',
  'docs/migrating-from-aspnet.md',
  'docs/owin.md',
  'docs/passcodes.md',
  'docs/password-hashes.md',
  'docs/protocol.md',
  'docs/tenants.md',
  'docs/throttling.md',
];

/** The variables that a page tells its reader to set. */
function variablesOf(page, samples) {
  if (page === 'docs/configuration.md') return { BILLING_SECRET: random(), ERIN_PASSWORD: random() };
  if (!WITH_THE_DEMO.includes(page)) return {};
  return { PASSWORD: samples.users.find(({ username }) => username === 'alice').password };
}

for (const page of [...WITH_THE_DEMO, ...EITHER_WAY]) {
  test.serial(`the commands in ${page} do what it says`, async (t) => {
    const installation = await startInstallation();
    t.teardown(() => installation.close());
    await t.notThrowsAsync(installation.runPage(page, variablesOf(page, installation.samples)));
  });
}

for (const page of [...EITHER_WAY, ...WITHOUT_THE_DEMO]) {
  test.serial(`the commands in ${page} work on an empty database`, (t) =>
    t.notThrowsAsync(runOnEmptyDatabase(page, variablesOf(page))),
  );
}

test.serial('the commands in docs/hooks.md start the servers with a module, which answers', (t) =>
  t.notThrowsAsync(runOnEmptyDatabase('docs/hooks.md', {}, { startsItself: true })),
);
