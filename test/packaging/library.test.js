// The library as its user gets it: from a package packed from the last commit, on the machine's own Node.
import fs from 'node:fs';
import { join } from 'node:path';
import ava from 'ava';
import { freePorts } from '../docs/installation.js';
import { PAGES } from '../docs/pages.js';
import { runBlocks } from '../docs/run-blocks.js';
import { createDatabase } from '../harness/database.js';
import { ROOT, scratchFolder } from '../harness/processes.js';
import { random } from '../harness/site.js';
import { assertGoodGuest } from '../running/hosting.js';
import { attempt, installInto, PATH, run } from './machine.js';

const test = ava.serial;
const [clone, folder] = [join(scratchFolder(), 'a clone'), scratchFolder('grantwell test ')];
const TSC = join(ROOT, 'node_modules/typescript/bin/tsc');
const TSC_5 = join(ROOT, 'packages/library/node_modules/typescript/bin/tsc');
const STRICT = ['--strict', '--skipLibCheck', 'false', '--target', 'es2022'];
const NODE_NEXT = ['--module', 'nodenext'];
const BUNDLER = ['--module', 'esnext', '--moduleResolution', 'bundler'];

function copyUserFile(file, edit = (text) => text) {
  const text = edit(fs.readFileSync(new URL(`library-user/${file}`, import.meta.url), 'utf8'));
  fs.writeFileSync(join(folder, file), text);
  return text;
}

async function newDatabase(t) {
  const { url, drop } = await createDatabase();
  t.teardown(drop);
  return url;
}

test.before(async () => {
  await run(ROOT, 'git', 'clone', '--quiet', ROOT, clone);
  const packed = (await run(clone, 'npm', 'pack', '-s', '--pack-destination', folder)).trim().split('\n').at(-1);
  await installInto(folder, '--ignore-scripts', join(folder, packed), 'express@5');
});

test('a TypeScript program that uses all four exports compiles with no other types, and runs', async (t) => {
  const url = await newDatabase(t);
  copyUserFile('program.mts', (text) => text.replace('DATABASE_URL', url));
  t.false(fs.existsSync(join(folder, 'node_modules/@types/node')));
  await run(folder, process.execPath, TSC, ...STRICT, ...BUNDLER, '--noEmit', 'program.mts');
  await run(folder, process.execPath, TSC_5, ...STRICT, ...NODE_NEXT, '--noEmit', 'program.mts');
  await run(folder, process.execPath, TSC, ...STRICT, ...NODE_NEXT, 'program.mts');
  t.log((await run(folder, 'node', '--version')).trim());
  const stdout = "grace@example.com\ngrace's plan\ninvalid_client\nfunction\n";
  t.deepEqual(await attempt(folder, 'node', 'program.mjs'), { status: 0, signal: null, stdout, stderr: '' });
});

test('each wrong use fails to compile', async (t) => {
  const lines = copyUserFile('mistakes.mts').split('\n');
  const { stdout } = await attempt(folder, process.execPath, TSC, ...STRICT, ...NODE_NEXT, '--noEmit', 'mistakes.mts');
  const refused = new Set([...stdout.matchAll(/^mistakes\.mts\((\d+),/gm)].map(([, number]) => lines[number - 1]));
  t.deepEqual(
    [...refused],
    lines.filter((line) => line.includes('; // ')),
  );
});

test('grantwell/hooks loads no other module', (t) => {
  const manifest = join(folder, 'node_modules/grantwell/package.json');
  const file = join(manifest, '..', JSON.parse(fs.readFileSync(manifest, 'utf8')).exports['./hooks']);
  t.notRegex(fs.readFileSync(file, 'utf8'), /\b(import|from|require)\b *["({]/);
});

test("on the machine's Node, two servers change nothing in their program and print nothing", async (t) => {
  const program = join(folder, 'host-program.mjs');
  fs.copyFileSync(join(ROOT, 'test/running/host-program.js'), program);
  await assertGoodGuest(t, { node: 'node', program, entry: 'grantwell/server', env: { PATH } });
});

test('the pages on the library do what they say', async (t) => {
  const { placedBlocks } = await freePorts();
  // In one shell, so that the admin client has the first page's server to call.
  const pages = ['docs/library.md', 'docs/admin-client.md', 'docs/test-server.md'];
  const blocks = pages.flatMap((page) => placedBlocks(PAGES.get(page), page));
  const secrets = { GRANTWELL_SECRET: random('root-secret-'), BILLING_SECRET: random('secret-') };
  // If the package were missing, npx must fail and not install a namesake.
  const env = { PATH, npm_config_yes: 'false', DATABASE_URL: await newDatabase(t), ...secrets };
  await t.notThrowsAsync(runBlocks(blocks, { cwd: folder, env }).then(({ stop }) => stop()));
});

test('the handler has the type that node:http, Express and Koa each want', async (t) => {
  // The versions that this checkout is locked to.
  fs.rmSync(join(folder, 'node_modules/@types'), { recursive: true, force: true });
  fs.symlinkSync(join(ROOT, 'node_modules/@types'), join(folder, 'node_modules/@types'));
  const types = ['--types', 'node', '--lib', 'es2023', '--noEmit', ...NODE_NEXT];
  copyUserFile('frameworks.mts');
  await t.notThrowsAsync(run(folder, process.execPath, TSC, '--strict', '--skipLibCheck', ...types, 'frameworks.mts'));
  await t.notThrowsAsync(run(folder, process.execPath, TSC, ...STRICT, ...types, 'program.mts'));
});
