import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { tmpdir } from 'node:os';
import { extname, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import type { KeeperReport } from './throwaway-keeper.ts';

/** The keeper's file ends in .ts in a clone and in .js in the package, as this file does. */
const KEEPER = fileURLToPath(new URL(`./throwaway-keeper${extname(import.meta.url)}`, import.meta.url));

/** The embedded database's errors end in advice on a setting that only the command reads. */
const COMMANDS_ADVICE = /,? (or set|Set) DATABASE_URL[^.]*/;

export interface ThrowawayDatabase {
  url: string;
  /** Resolves once its processes and its folder are gone. */
  destroy(): Promise<void>;
}

/** An empty Postgres in a temporary folder, which lasts until `destroy` or the end of this process. */
export async function startThrowawayDatabase(): Promise<ThrowawayDatabase> {
  if (process.platform === 'win32') throw new Error('The embedded Postgres does not run on Windows. Use WSL.');
  // In a group of its own, it outlives whatever kills this one. It gets no NODE_OPTIONS, such as a debugger's.
  const keeper = spawn(process.execPath, [KEEPER], {
    cwd: '/',
    env: { PATH: process.env.PATH, TMPDIR: resolve(tmpdir()) },
    detached: true,
    stdio: ['pipe', 'pipe', 'ignore'],
  });
  keeper.stdin.on('error', () => {});
  const ended = once(keeper, 'close');
  const reported = once(createInterface(keeper.stdout), 'line').then(([line]): KeeperReport => JSON.parse(line));
  const report = await Promise.race([reported, ended.then(() => ({ failure: 'Its process ended.' }))]);
  if ('failure' in report) {
    await ended;
    const failure = report.failure.replace(COMMANDS_ADVICE, '').replace(/\.\.$/, '.');
    throw new Error(`The throwaway database did not start. ${failure}`);
  }
  return {
    url: report.url,
    async destroy() {
      keeper.stdin.end();
      const [status] = await ended;
      if (status !== 0) throw new Error(`The throwaway database, under ${tmpdir()}, could not be removed.`);
    },
  };
}
