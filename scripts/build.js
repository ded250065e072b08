// Node runs no TypeScript under node_modules, and the workspaces are on no registry. So the package carries dist/:
// the same tree, file for file, as JavaScript whose imports of workspaces are relative.
import fs from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { compileGuard } from './compile-guard.js';
import { declareLibrary } from './declare-library.js';
import { generateTypes } from './generate-types.js';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const DIST = join(ROOT, 'dist');
/** It holds only types. */
const GENERATED = join('packages', 'library', 'src', 'generated');

const esbuild = await import('esbuild').catch((error) => {
  // `npm ci --omit=dev` runs this too. `npm pack` and a git install both bring the dev dependencies first.
  if (error.code !== 'ERR_MODULE_NOT_FOUND' || process.env.npm_lifecycle_event !== 'prepare') throw error;
  console.error('dist/ was not built, because the dev dependencies are not installed.');
  process.exit(0);
});

const filesUnder = (folder) =>
  fs
    .readdirSync(join(ROOT, folder), { recursive: true })
    .map((name) => join(folder, name))
    .filter((path) => fs.statSync(join(ROOT, path)).isFile());

function builtSpecifier(specifier, from) {
  if (!specifier.startsWith('@grantwell/')) return specifier.replace(/^(\..*)\.ts$/, '$1.js');
  const target = fileURLToPath(import.meta.resolve(specifier));
  return builtSpecifier(`./${relative(from, target)}`, from).replace(/^\.\/\.\./, '..');
}

/** Every import stays an import: nothing is bundled. */
const rewriteImports = {
  name: 'rewrite-imports',
  setup(build) {
    build.onResolve({ filter: /./ }, ({ kind, path, resolveDir }) =>
      kind === 'entry-point' ? undefined : { path: builtSpecifier(path, resolveDir), external: true },
    );
  },
};

const packages = fs.readdirSync(join(ROOT, 'packages')).map((name) => join('packages', name));
const files = [...packages.map((path) => join(path, 'src')), 'migrations'].flatMap(filesUnder);

fs.rmSync(DIST, { recursive: true, force: true });
await esbuild.build({
  absWorkingDir: ROOT,
  entryPoints: files.filter((path) => /(?<!\.d)\.ts$/.test(path) && !path.startsWith(GENERATED)),
  outbase: '.',
  outdir: DIST,
  bundle: true,
  treeShaking: false,
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  plugins: [rewriteImports],
  logLevel: 'warning',
});
compileGuard(join(DIST, 'packages/guard/src'), '--emitDeclarationOnly');
for (const path of files.filter((path) => !path.endsWith('.ts'))) {
  fs.mkdirSync(dirname(join(DIST, path)), { recursive: true });
  fs.copyFileSync(join(ROOT, path), join(DIST, path));
}
// Code reads its version from the package.json beside its src/.
const { version } = JSON.parse(fs.readFileSync(join(ROOT, 'package.json'), 'utf8'));
for (const path of packages) {
  fs.writeFileSync(join(DIST, path, 'package.json'), `${JSON.stringify({ version, type: 'module' })}\n`);
}
await generateTypes(pathToFileURL(`${DIST}/`), '.js');
for (const [source, text] of declareLibrary()) {
  fs.mkdirSync(dirname(join(DIST, source)), { recursive: true });
  fs.writeFileSync(join(DIST, source.replace(/\.ts$/, '.d.ts')), text);
}
fs.chmodSync(join(DIST, 'packages/cli/src/main.js'), 0o755);
