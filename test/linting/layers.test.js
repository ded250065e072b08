// The linter's rules on imports, each seen to fail on a small tree that breaks it.
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import test from 'ava';
import { ROOT, scratchFolder, spawnProgram } from '../harness/processes.js';

const SERVER = 'packages/auth-server/src';
const LAYERS = ['compat', 'configuration', 'web', 'protocol', 'sign-in', 'http', 'domain', 'platform'];

/** Runs a Node program in a folder that has these files, each of which imports a type from the path given for it. */
function lint(imports, ...command) {
  const folder = scratchFolder();
  const { vcs: _, ...biome } = JSON.parse(fs.readFileSync(join(ROOT, 'biome.json')));
  fs.writeFileSync(join(folder, 'biome.json'), JSON.stringify(biome));
  for (const [file, target] of Object.entries(imports)) {
    fs.mkdirSync(dirname(join(folder, file)), { recursive: true });
    fs.writeFileSync(join(folder, file), `import type { A } from '${target}';\n\nexport type B = A;\n`);
  }
  return spawnProgram(process.execPath, command, { cwd: folder }).exited;
}

async function refusedByBiome(imports) {
  const biome = join(ROOT, 'node_modules/@biomejs/biome/bin/biome');
  const { stdout } = await lint(imports, biome, 'lint', '--reporter=github', '--max-diagnostics=none');
  return [...stdout.matchAll(/noRestrictedImports,file=.*?(packages\/[^,]+)/g)].map(([, file]) => file).sort();
}

const checkFolders = (imports) => lint(imports, join(ROOT, 'scripts/check-folders.js'));

test('every folder at the top of the server is a layer', (t) => {
  const entries = fs.readdirSync(join(ROOT, SERVER), { withFileTypes: true });
  t.deepEqual(entries.flatMap((entry) => (entry.isDirectory() ? entry.name : [])).sort(), LAYERS.toSorted());
});

test('a layer may import each one below it, and none above', async (t) => {
  const pairs = LAYERS.flatMap((from, height) =>
    LAYERS.map((to, other) => ({ file: `${SERVER}/${from}/a/${to}.ts`, to: `../../${to}/b/c.ts`, up: other < height })),
  );
  const upward = pairs.filter(({ up }) => up).map(({ file }) => file);
  t.deepEqual(await refusedByBiome(Object.fromEntries(pairs.map(({ file, to }) => [file, to]))), upward.sort());
});

test('a package imports only the packages below it, and the command only the entry of the server', async (t) => {
  const allowed = {
    'packages/cli/src/entry.ts': '@grantwell/auth-server',
    'packages/library/src/entry.ts': '@grantwell/auth-server',
    'packages/library/src/hooks.ts': '@grantwell/auth-server/platform/hooks/contract',
    'packages/gateway/src/guard.ts': '@grantwell/guard',
    [`${SERVER}/domain/shared.ts`]: '@grantwell/shared/http/html',
  };
  const refused = {
    'packages/library/src/deep.ts': '@grantwell/auth-server/platform/storage/store',
    'packages/library/src/command.ts': '@grantwell/cli/storage/storage',
    'packages/cli/src/deep.ts': '@grantwell/auth-server/domain/users/edit',
    'packages/cli/src/relative.ts': '../../auth-server/src/app.ts',
    'packages/gateway/src/api.ts': '@grantwell/resource-api/server',
    'packages/resource-api/src/issuer.ts': '@grantwell/auth-server',
    'packages/guard/src/shared.ts': '@grantwell/shared/errors',
    'packages/shared/src/gateway.ts': '@grantwell/gateway/server',
    [`${SERVER}/domain/command.ts`]: '@grantwell/cli/program',
    [`${SERVER}/domain/own-name.ts`]: '@grantwell/auth-server/web/features',
  };
  t.deepEqual(await refusedByBiome({ ...allowed, ...refused }), Object.keys(refused).sort());
});

const DOWN = { [`${SERVER}/domain/users/a.ts`]: '../tenants/b.ts', [`${SERVER}/domain/top.ts`]: './users/a.ts' };

test('folders that import one way pass', async (t) => {
  t.like(await checkFolders(DOWN), { status: 0, stderr: '' });
});

for (const [name, file, target] of [
  ['two folders', 'domain/tenants/c.ts', '../users/d.ts'],
  ['two folders, through subfolders', 'domain/tenants/deep/c.ts', '../../users/deep/d.ts'],
  ['a folder and its parent', 'domain/tenants/c.ts', '../other.ts'],
]) {
  test(`a cycle between ${name} fails, and its imports are named`, async (t) => {
    const { status, stderr } = await checkFolders({ ...DOWN, [`${SERVER}/${file}`]: target });
    t.is(status, 1);
    t.true(stderr.includes(`${SERVER}/${file} imports`), stderr);
  });
}
