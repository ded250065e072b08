// These install what is committed, as a newcomer would: on the machine's own Node, far from this checkout.
import fs from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import ava from 'ava';
import { eventually } from '../harness/eventually.js';
import { startMockIssuer } from '../harness/mock-issuer.js';
import { ROOT, scratchFolder, spawnProgram } from '../harness/processes.js';
import { curlLineOf, paste, place, processesIn, RUNNING } from '../running/observe.js';
import { installInto, PATH, run } from './machine.js';

const test = ava.serial;
const INSTALL_MS = 480_000;
const clone = join(scratchFolder(), 'a clone');

/** Starts the demo, and checks its token, and the pages and assets that a build could leave out. */
async function startDemo(t, command, args, options) {
  const { env, issuer, apiUrl } = await place();
  const started = spawnProgram(command, args, { ...options, env: { PATH, ...env, ...options.env } });
  t.teardown(() => started.stop());
  await started.waitFor(RUNNING, INSTALL_MS);
  t.like(await paste(curlLineOf(started)), { tenant: 'default' });
  for (const url of [`${apiUrl}/demo/`, `${apiUrl}/docs`, `${issuer}/docs`]) {
    const page = await fetch(url);
    t.is(page.status, 200, url);
    for (const [, asset] of (await page.text()).matchAll(/<(?:script|link)[^>]* (?:src|href)="(?!data:)([^"]+)"/g)) {
      t.is((await fetch(new URL(asset, url))).status, 200, asset);
    }
  }
  return started;
}

async function interrupt(t, started, folder) {
  t.like(await started.stop('SIGINT', { group: true }), { status: 0 });
  t.deepEqual(processesIn(folder), []);
}

test.before(() => run(ROOT, 'git', 'clone', '--quiet', ROOT, clone));

test('npm start in a fresh clone installs what is missing, even with NODE_ENV=production', async (t) => {
  await interrupt(t, await startDemo(t, 'npm', ['start'], { cwd: clone, env: { NODE_ENV: 'production' } }), clone);
  t.is(await run(clone, 'git', 'status', '--porcelain'), '');
});

test('nothing outlives an npm start that is killed', async (t) => {
  const started = await startDemo(t, 'npm', ['start'], { cwd: clone });
  await started.stop('SIGKILL');
  t.true(await eventually('all have ended', () => processesIn(clone).length === 0));
});

test("npm run grantwell reads a file from the caller's folder, and keeps to the clone's data", async (t) => {
  const folder = join(clone, 'docs');
  fs.writeFileSync(join(folder, 'here.yaml'), 'tenants:\n  - id: default\n    roles: [packer]\n');
  await run(folder, 'npm', 'run', '-s', 'grantwell', '--', 'apply', 'here.yaml');
  fs.rmSync(join(folder, 'here.yaml'));
  t.regex(await run(clone, 'npm', 'run', '-s', 'grantwell', '--', 'export'), /packer/);
});

const guardFolder = scratchFolder();
const TSC = ['--strict', '--noEmit', '--module', 'nodenext', '--target', 'es2023'];
const typeCheck = (folder, ...args) =>
  run(folder, process.execPath, join(ROOT, 'node_modules/typescript/bin/tsc'), ...TSC, ...args);

/** Copies a user's file to `folder`, importing the guard as `name`. */
function copyUserFile(file, folder, name = '@grantwell/guard') {
  const text = fs.readFileSync(new URL(`guard-user/${file}`, import.meta.url), 'utf8');
  fs.writeFileSync(join(folder, file), text.replaceAll('@grantwell/guard', name));
  return file;
}

async function useGuard(t, folder, name) {
  const issuer = await startMockIssuer();
  t.teardown(issuer.close);
  const args = [issuer.url, issuer.audience, await issuer.mint({ sub: 'bob' })];
  t.is(await run(folder, 'node', copyUserFile('script.mjs', folder, name), ...args), 'bob alice\n');
  await typeCheck(folder, copyUserFile('plain.mts', folder, name));
}

test("the guard installs with jose alone, runs on the machine's Node and needs no framework's types", async (t) => {
  const packed = await run(clone, 'npm', 'pack', '-s', '-w', 'packages/guard', '--pack-destination', guardFolder);
  t.is(await run(clone, 'git', 'status', '--porcelain'), '');
  await installInto(guardFolder, join(guardFolder, packed.trim()));
  const list = (path) =>
    fs
      .readdirSync(join(guardFolder, path))
      .filter((name) => !name.startsWith('.'))
      .sort();
  t.deepEqual(list('node_modules'), ['@grantwell', 'jose']);
  t.deepEqual(list('node_modules/@grantwell/guard'), ['LICENSE', 'README.md', 'dist', 'package.json']);
  await useGuard(t, guardFolder);
});

test("each framework's handlers get a typed principal from the packed guard", async (t) => {
  // The versions that this checkout is locked to.
  for (const name of ['@types', '@koa', 'koa', 'express', 'fastify']) {
    fs.symlinkSync(join(ROOT, 'node_modules', name), join(guardFolder, 'node_modules', name));
  }
  await t.notThrowsAsync(typeCheck(guardFolder, '--skipLibCheck', copyUserFile('frameworks.mts', guardFolder)));
});

test('the packed package exports the guard, and runs the demo from a private folder, with no install script', async (t) => {
  const folder = scratchFolder('grantwell test ');
  const packed = (await run(clone, 'npm', 'pack', '-s', '--pack-destination', folder)).trim();
  const grantwell = await installInto(folder, '--ignore-scripts', join(folder, packed));
  await useGuard(t, folder, 'grantwell/guard');
  const started = await startDemo(t, grantwell, ['start', '--demo'], { cwd: folder });
  t.is(fs.readlinkSync(`/proc/${started.pid}/exe`), (await run('/', 'node', '-p', 'process.execPath')).trim());
  await interrupt(t, started, folder);
  const outsideBanner = started.stdout.replace(/\nGrantwell is running\.[\s\S]*Ctrl-C to stop\.\n\n/, '');
  for (const line of outsideBanner.trimEnd().split('\n')) t.truthy(JSON.parse(line).level);
  t.is(fs.statSync(folder).mode & 0o777, 0o700);
});

test('a git URL installs, and runs the demo as an ordinary user', async (t) => {
  const folder = scratchFolder();
  const grantwell = await installInto(folder, `git+${pathToFileURL(ROOT).href.replace(/\/$/, '')}`);
  const user = {};
  if (process.getuid() === 0) {
    user.uid = Number(await run('/', 'id', '-u', 'nobody'));
    user.gid = Number(await run('/', 'id', '-g', 'nobody'));
    await run('/', 'chown', '-hR', `${user.uid}:${user.gid}`, folder);
  }
  await interrupt(t, await startDemo(t, grantwell, ['start', '--demo'], { cwd: folder, ...user }), folder);
  t.not(fs.statSync(join(folder, '.grantwell/secret')).uid, 0);
});
