// docs/tutorial.md as its reader follows it: from a fresh clone, on the machine's own Node, with no demo.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import ava from 'ava';
import { freePorts } from '../docs/installation.js';
import { runBlocks } from '../docs/run-blocks.js';
import { eventually } from '../harness/eventually.js';
import { ROOT, scratchFolder } from '../harness/processes.js';
import { createVisitor, textOf } from '../harness/visitor.js';
import { processesIn } from '../running/observe.js';

const test = ava.serial;
const PAGE = 'docs/tutorial.md';
const INSTALL_MS = 480_000;
const markdown = readFileSync(join(ROOT, PAGE), 'utf8');
const { ports, placed, placedBlocks } = await freePorts([4000, 4001]);
const blocks = placedBlocks(markdown, PAGE);
/** The reader goes to the browser once the app has started. */
const beforeBrowser = blocks.findLastIndex(({ start }) => start) + 1;
const carol = { username: 'carol', password: blocks.flatMap(({ input }) => input)[0] };
const env = {
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes('node_modules'))
    .join(delimiter),
  GRANTWELL_AUTH_PORT: String(ports.get(4000)),
  GRANTWELL_API_PORT: String(ports.get(4001)),
  npm_config_audit: 'false',
  npm_config_prefer_offline: 'true',
  // If the package were missing, npx must fail and not install a namesake.
  npm_config_yes: 'false',
};
const folder = scratchFolder();
const [atApp, atIssuer] = ['http://localhost:3000', 'http://localhost:4000'].map((url) => createVisitor(placed(url)));
const shells = [];

async function signIn(path) {
  const signInPage = await atIssuer.open((await atApp.open(path)).location);
  return atIssuer.submit(signInPage, carol, 'Sign in');
}

test.before(async () => {
  execFileSync('git', ['clone', '--quiet', ROOT, join(folder, 'grantwell')]);
  shells.push(await runBlocks(blocks.slice(0, beforeBrowser), { cwd: folder, env, deadlineMs: INSTALL_MS }));
});
test.after.always(async () => {
  await Promise.all(shells.map((shell) => shell.stop()));
  await eventually('the servers and Postgres have ended', () => processesIn(folder).length === 0);
});

test("the reader's user signs in to their app, which calls their guarded API", async (t) => {
  const consent = await signIn('/');
  t.regex(textOf(consent), /Notes app.*Read your notes/);
  const { status, body } = await atApp.open((await atIssuer.submit(consent, {}, 'Allow')).location);
  t.is(status, 200);
  t.regex(body.owner, /^[\da-f-]{36}$/);
  t.deepEqual({ ...body, owner: '…' }, JSON.parse(/```json\n(.*)/.exec(markdown)[1]));
});

test('the API refuses the token once the user is revoked', async (t) => {
  shells.push(await runBlocks(blocks.slice(beforeBrowser), { cwd: join(folder, 'notes'), env }));
  await eventually('the API has heard', async () => (await atApp.open('/')).status !== 200);
  t.like(await atApp.open('/'), { status: 401, body: { code: 'token_revoked' } });
});

test('signing in again gets a token that works', async (t) => {
  t.like(await atApp.open((await signIn('/sign-in')).location), { status: 200 });
});

test('no command or file of the tutorial was left out', (t) => {
  t.is(blocks.length, markdown.match(/^```(?!json)\w/gm).length);
});
