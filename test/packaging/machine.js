// Commands as a newcomer runs them: on the machine's own Node, far from this checkout.
import fs from 'node:fs';
import { delimiter, join } from 'node:path';
import { spawnProgram } from '../harness/processes.js';

export const PATH = process.env.PATH.split(delimiter)
  .filter((folder) => !folder.includes('node_modules'))
  .join(delimiter);

export const attempt = (cwd, command, ...args) => spawnProgram(command, args, { cwd, env: { PATH } }).exited;

export async function run(cwd, command, ...args) {
  const { status, stdout, stderr } = await attempt(cwd, command, ...args);
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} failed:\n${stdout}${stderr}`);
  return stdout;
}

export async function installInto(folder, ...args) {
  fs.writeFileSync(join(folder, 'package.json'), '{ "private": true }\n');
  await run(folder, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', ...args);
  return join(folder, 'node_modules/.bin/grantwell');
}
