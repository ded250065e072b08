import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { deleteClient } from '@grantwell/auth-server/domain/clients/edit';
import { freePort } from '../harness/ports.js';
import { ROOT, scratchFolder } from '../harness/processes.js';
import { startStack } from '../harness/stack.js';
import { blocksOf } from './blocks.js';
import { runBlocks } from './run-blocks.js';

/** The ports that pages use, beside Grantwell's two. Each stands for a free one. */
const PORTS = [3000, 4002, 5000, 5173, 8080, 8400];

/** A folder in which both `grantwell` and `npm run -s grantwell --` work, given its `PATH`. */
export function readersFolder(modules = join(ROOT, 'node_modules')) {
  const folder = scratchFolder();
  mkdirSync(join(folder, 'bin'));
  const command = `#!/bin/sh\nexec '${process.execPath}' '${join(ROOT, 'packages/cli/src/main.ts')}' "$@"\n`;
  writeFileSync(join(folder, 'bin/grantwell'), command, { mode: 0o755 });
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ type: 'module', scripts: { grantwell: 'grantwell' } }));
  symlinkSync('/usr/bin/python3', join(folder, 'bin/python3'));
  symlinkSync(modules, join(folder, 'node_modules'));
  return { cwd: folder, PATH: [join(folder, 'bin'), dirname(process.execPath), process.env.PATH].join(':') };
}

/** A free port for each that pages name. `placed` puts them into a text, and `placedBlocks` into a page's blocks. */
export async function freePorts(more = []) {
  const ports = new Map();
  for (const port of [...PORTS, ...more]) ports.set(port, await freePort());

  function placed(text) {
    const stray = [...text.matchAll(/(?:localhost|127\.0\.0\.1):(\d+)/g)].find(([, port]) => !ports.has(Number(port)));
    if (stray) throw new Error(`${stray[0]} could be someone's real server. Add its port to PORTS.`);
    return text.replace(/\b\d{4}\b/g, (number) => ports.get(Number(number)) ?? number);
  }

  const placedBlocks = (markdown, page) =>
    blocksOf(markdown, page).map((block) => ({ ...block, text: placed(block.text), prints: block.prints.map(placed) }));
  return { ports, placed, placedBlocks };
}

/** A stack with what a reader has after `npm start`, and no more. `env` is settings, written with a page's ports. */
export async function startInstallation({ env = {}, modules } = {}) {
  const { ports, placed, placedBlocks } = await freePorts();
  const stack = await startStack({
    demo: true,
    env({ authPort, apiPort }) {
      ports.set(4000, authPort).set(4001, apiPort);
      return Object.fromEntries(Object.entries(env).map(([name, value]) => [name, placed(value)]));
    },
  });
  // A page's own `mobile` or `billing` must not inherit fields that the page leaves out.
  await Promise.all(['mobile', 'spa', 'billing'].map((id) => stack.change((unit) => deleteClient(unit, id))));
  const shells = [];
  return {
    ...stack,
    /** Text from a page, with this installation's ports. */
    placed,
    /** Runs a page's marked blocks, with `variables` set. Returns the folder that holds its files. */
    async runPage(page, variables) {
      const blocks = placedBlocks(readFileSync(join(ROOT, page), 'utf8'), page);
      const { cwd, PATH } = readersFolder(modules);
      shells.push(await runBlocks(blocks, { cwd, env: { ...stack.env, PATH, ...variables } }));
      return cwd;
    },
    async close() {
      await Promise.all(shells.map((shell) => shell.stop()));
      await stack.close();
    },
  };
}
