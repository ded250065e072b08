// Fails if the folders of any package import each other in a cycle, at any depth, type imports included.
// Biome holds the order of the layers, but it matches import strings, and so cannot see a cycle among folders.
import fs from 'node:fs';
import { dirname, join, sep } from 'node:path';

const RELATIVE_IMPORT = /(?:\bfrom |\bimport ?\(?)['"](\.\.?\/[^'"]+)['"]/g;

const sourcesIn = (folder) =>
  fs.readdirSync(folder, { recursive: true }).flatMap((name) => (/\.[jt]s$/.test(name) ? join(folder, name) : []));

/**
 * The two sides of an import, as seen from the deepest folder that holds both files. Each side is one of that folder's
 * subfolders, or `folder/*` for the files that lie directly in it.
 */
function sidesOf(file, target) {
  const [from, to] = [file, target].map((path) => [...dirname(path).split(sep), '*']);
  const depth = from.findIndex((step, index) => step !== to[index]);
  return depth < 0 ? undefined : [from, to].map((steps) => steps.slice(0, depth + 1).join('/'));
}

/** For each folder, the folders that it imports, each with one import as evidence. */
function readImports() {
  const graph = new Map();
  for (const file of fs.readdirSync('packages').flatMap((name) => sourcesIn(join('packages', name, 'src')))) {
    for (const [, specifier] of fs.readFileSync(file, 'utf8').matchAll(RELATIVE_IMPORT)) {
      const target = join(dirname(file), specifier);
      const [from, to] = sidesOf(file, target) ?? [];
      if (from) graph.set(from, (graph.get(from) ?? new Map()).set(to, `${file} imports ${target}`));
    }
  }
  return graph;
}

/** Each cycle as the list of the imports that close it. */
function findCycles(graph) {
  const [cycles, finished] = [[], new Set()];
  function visit(path) {
    const folder = path.at(-1);
    for (const next of graph.get(folder)?.keys() ?? []) {
      const loop = path.includes(next) && [...path.slice(path.indexOf(next)), next];
      if (loop) cycles.push(loop.slice(1).map((to, index) => graph.get(loop[index]).get(to)));
      else if (!finished.has(next)) visit([...path, next]);
    }
    finished.add(folder);
  }
  for (const folder of graph.keys()) if (!finished.has(folder)) visit([folder]);
  return cycles;
}

for (const cycle of findCycles(readImports())) {
  console.error(`Folders import each other in a cycle:\n${cycle.map((line) => `  ${line}\n`).join('')}`);
  process.exitCode = 1;
}
