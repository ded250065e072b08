import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const SPECIFIER = /(?<=\bfrom |\bimport ?\(?)(['"])([^'"\n]+)\1/g;
const COMMENT_OR_SPECIFIER = new RegExp(String.raw`/\*[\s\S]*?\*/|${SPECIFIER.source}`, 'g');
/** The packages that declarations may import. Each must be a dependency, and have types that need no other. */
const WITH_OWN_TYPES = ['openapi-fetch'];

/** The source file of each export but the guard's, by its name, such as `server`. */
export function libraryEntries() {
  const { exports } = JSON.parse(fs.readFileSync(join(ROOT, 'package.json'), 'utf8'));
  return Object.entries(exports)
    .filter(([name, target]) => !name.startsWith('./guard') && target.endsWith('.js'))
    .map(([name, target]) => [name.slice(2), target.replace(/^\.\/dist\/(.*)\.js$/, '$1.ts')]);
}

function sourceOf(specifier, file) {
  if (specifier.startsWith('.')) return join(dirname(file), specifier);
  if (specifier.startsWith('@grantwell/')) return relative(ROOT, fileURLToPath(import.meta.resolve(specifier)));
  throw new Error(`The declarations of ${file} need ${specifier}, whose types a user may not have.`);
}

/**
 * The declarations that the exports lead to, and no others, by the path of their source. Their imports are relative,
 * and end in `.js`. The types in `generated/` must have been written, unless the pattern `skip` matches them.
 */
export function declareLibrary({ flags = [], skip } = {}) {
  const emitted = fs.mkdtempSync(join(tmpdir(), 'grantwell-declarations-'));
  const declarations = new Map();

  function follow(file) {
    if (declarations.has(file) || skip?.test(file)) return;
    declarations.set(file, '');
    const path = join(emitted, file.replace(/\.ts$/, '.d.ts'));
    if (!fs.existsSync(path))
      throw new Error(`A public type needs ${file}. Include it in packages/library/tsconfig.json.`);
    const text = fs.readFileSync(path, 'utf8');
    const rewritten = text.replace(COMMENT_OR_SPECIFIER, (match, _quote, specifier) => {
      if (!specifier || WITH_OWN_TYPES.includes(specifier)) return match;
      const source = sourceOf(specifier, file);
      follow(source);
      return `'${relative(dirname(file), source)
        .replace(/^(?!\.)/, './')
        .replace(/\.ts$/, '.js')}'`;
    });
    declarations.set(file, rewritten);
  }

  try {
    const tsc = fileURLToPath(new URL('bin/tsc', import.meta.resolve('typescript/package.json')));
    const options = ['-p', join(ROOT, 'packages/library'), '--outDir', emitted, '--noCheck', ...flags];
    // Standard output belongs to npm, which prints the tarball's name there.
    execFileSync(process.execPath, [tsc, ...options], { stdio: ['ignore', 2, 2] });
    for (const [, file] of libraryEntries()) follow(file);
    return declarations;
  } finally {
    fs.rmSync(emitted, { recursive: true, force: true });
  }
}
