import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import test from 'ava';
import { ROOT } from '../harness/processes.js';
import { PAGES } from './pages.js';

const proseOf = (page) => (PAGES.get(page) ?? '').replace(/^```[\s\S]*?^```$/gm, '');

/** As GitHub makes them from headings. */
const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.+)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

const linksOf = (page) =>
  [...proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].map(([written, path, anchor]) => ({
    place: `${page}: ${written}`,
    target: path ? join(dirname(page), path) : page,
    anchor,
  }));

test('every link leads to a file, and to a heading that the file has', (t) => {
  const links = [...PAGES.keys()].flatMap(linksOf);
  const works = ({ target, anchor }) => (anchor ? anchorsOf(target).includes(anchor) : existsSync(join(ROOT, target)));
  const broken = links.filter((link) => !works(link)).map(({ place }) => place);
  t.not(links.length, 0);
  t.deepEqual(broken, []);
});

test('the README links to every page of the manual', (t) => {
  const linked = linksOf('README.md').map(({ target }) => target);
  const left = [...PAGES.keys()].filter((page) => page.startsWith('docs/') && !linked.includes(page));
  t.deepEqual(left, []);
});
