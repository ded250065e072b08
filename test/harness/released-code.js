import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ROOT, scratchFolder, spawnProgram } from './processes.js';

const COMMITS = { '0.1.0': '8d08631e118b9e39c5dff96beeb68a3e243649cf' };

const RECORD_MODULES = new URL('record-modules.js', import.meta.url).href;

/** With an index of its own, so that the clone's is left alone. */
function checkOut(version, folder) {
  const commit = COMMITS[version];
  const env = { ...process.env, GIT_INDEX_FILE: join(folder, 'git-index') };
  const git = (...args) => execFileSync('git', args, { cwd: ROOT, env, stdio: 'pipe' });
  try {
    git('read-tree', commit);
  } catch (error) {
    throw new Error(
      `This test runs Grantwell ${version} from commit ${commit}, which git cannot read here. ` +
        `In a shallow clone, fetch it with \`git fetch --unshallow\`.\n${error.message}`,
    );
  }
  git('checkout-index', '--all', `--prefix=${folder}/`);
}

/** `@grantwell/*` leads to the release's own packages, and every other name to what the clone has installed. */
function linkPackages(folder) {
  const link = (target, name) => fs.symlinkSync(target, join(folder, 'node_modules', name));
  fs.mkdirSync(join(folder, 'node_modules/@grantwell'), { recursive: true });
  for (const name of fs.readdirSync(join(folder, 'packages'))) {
    link(join(folder, 'packages', name), `@grantwell/${name}`);
  }
  for (const name of fs.readdirSync(join(ROOT, 'node_modules'))) {
    if (name !== '@grantwell') link(join(ROOT, 'node_modules', name), name);
  }
}

/** An earlier release's sources, taken from the git history into a scratch folder. */
export function unpackRelease(version) {
  const folder = fs.realpathSync(scratchFolder());
  checkOut(version, folder);
  linkPackages(folder);
  const record = join(folder, 'modules.txt');
  // Node caches compiled code by path. In the shared cache, each run would leave entries that nothing reads again.
  const own = { RECORD_MODULES_IN: record, NODE_COMPILE_CACHE: join(folder, 'compiled') };
  const main = join(folder, 'packages/cli/src/main.ts');
  return {
    /** Starts the release's `grantwell ARGS`, as `spawnCli` starts the present one. */
    spawnCli: (args, options) =>
      spawnProgram(process.execPath, ['--import', RECORD_MODULES, main, ...args], {
        ...options,
        env: { ...own, ...options?.env },
      }),
    /** The files that its processes have loaded, third parties' aside, as paths from the release's folder. */
    loadedFiles: () =>
      [...new Set(fs.readFileSync(record, 'utf8').split('\n'))]
        .filter((url) => url.startsWith('file:') && !url.includes('/node_modules/'))
        .map((url) => relative(folder, fileURLToPath(url))),
  };
}
