import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../harness/processes.js';

const docs = readdirSync(join(ROOT, 'docs'), { recursive: true }).map((name) => `docs/${name}`);
const readmes = ['examples', 'packages']
  .flatMap((top) => [top, ...readdirSync(join(ROOT, top)).map((name) => `${top}/${name}`)])
  .map((folder) => `${folder}/README.md`)
  .filter((path) => existsSync(join(ROOT, path)));

/** The text of every page, by its path from the root. */
export const PAGES = new Map(
  [...readdirSync(ROOT), ...docs, ...readmes]
    .filter((path) => path.endsWith('.md'))
    .map((path) => [path, readFileSync(join(ROOT, path), 'utf8')]),
);
