import { execFileSync } from 'node:child_process';
import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { writeValue } from '@grantwell/cli/embedded/data-folder';
import { destroyPostgres } from '@grantwell/cli/embedded/destroy';
import { ensureRunning } from '@grantwell/cli/embedded/ensure-running';
import { findPostmaster, stopPostmaster } from '@grantwell/cli/embedded/postmaster';
import { freePort } from './ports.js';
import { afterThisProcess } from './reaper.js';

export { destroyPostgres };

/** A real Postgres of the caller's own, which keeps its port and its data until `destroy` or the end of this process. */
export async function startPostgres({ fsync = false, connections = 100 } = {}) {
  const dataDir = mkdtempSync(join(tmpdir(), 'grantwell-test-postgres-'));
  const destroyLater = `import(process.argv[1]).then((harness) => harness.destroyPostgres(process.argv[2]))`;
  const spare = afterThisProcess(process.execPath, '-e', destroyLater, import.meta.url, dataDir);
  const port = await freePort();
  writeValue(dataDir, 'port', String(port));
  const start = () => ensureRunning(dataDir, { connections, durable: fsync });
  return {
    url: await start(),
    port,
    /** The postmaster's process id, while it runs. */
    pid: () => findPostmaster(dataDir)?.pid,
    /** Resolves once Postgres takes connections again, on the same port. */
    start,
    stop: () => stopPostmaster(dataDir),
    /** SIGQUIT is an immediate shutdown, and SIGKILL kills the postmaster. Either way the next start replays the log. */
    crash: (signal = 'SIGQUIT') => stopPostmaster(dataDir, signal),
    /** Stops every process of this Postgres where it is. What was sent meanwhile runs when the result is called. */
    freeze() {
      const { pid } = findPostmaster(dataDir);
      process.kill(pid, 'SIGSTOP');
      const children = execFileSync('pgrep', ['-P', String(pid)], { encoding: 'utf8' })
        .trim()
        .split('\n');
      const pids = [pid, ...children.map(Number)];
      const spareThem = afterThisProcess('kill', '-CONT', ...pids.map(String));
      // A child that has just ended stays a zombie while its parent is stopped, so each id is still ours.
      for (const one of pids) process.kill(one, 'SIGSTOP');
      return () => {
        for (const one of pids.toReversed()) process.kill(one, 'SIGCONT');
        spareThem();
      };
    },
    async destroy() {
      await destroyPostgres(dataDir);
      spare();
    },
  };
}
