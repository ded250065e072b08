import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { asDatabase, pathFromInside } from './account.ts';
import { clusterOf } from './data-folder.ts';

/** The main process of Postgres, as its own lock file describes it. */
export interface Postmaster {
  pid: number;
  port: number;
  ready: boolean;
}

const pidFileOf = (dataDir: string): string => join(clusterOf(dataDir), 'postmaster.pid');
export const logOf = (dataDir: string): string => join(dataDir, 'postgres.log');

function recordedPostmaster(dataDir: string): Postmaster | undefined {
  try {
    const lines = fs.readFileSync(pidFileOf(dataDir), 'utf8').split('\n');
    const pid = Number(lines[0]);
    return pid > 0 ? { pid, port: Number(lines[3]), ready: lines[7]?.trim() === 'ready' } : undefined;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw error;
  }
}

function isLivePostgres(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return process.platform !== 'linux' || /^\d+ \(postgres\) [^ZX]/.test(fs.readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

/** Whether `pid` is this folder's Postgres. After a kill or a reboot it may be a zombie, or any other process. */
function serves(pid: number, dataDir: string): boolean {
  if (!isLivePostgres(pid)) return false;
  if (process.platform !== 'linux') return true;
  try {
    const [its, ours] = [fs.statSync(`/proc/${pid}/cwd`), fs.statSync(clusterOf(dataDir))];
    return its.dev === ours.dev && its.ino === ours.ino;
  } catch (error) {
    // In a container, root may not look at the working folder of another user's process.
    return (error as NodeJS.ErrnoException).code === 'EACCES';
  }
}

export function findPostmaster(dataDir: string): Postmaster | undefined {
  const recorded = recordedPostmaster(dataDir);
  return recorded && serves(recorded.pid, dataDir) ? recorded : undefined;
}

/** Call it only when `findPostmaster` finds none. Postgres gets its own process group, out of reach of Ctrl-C. */
export async function launchPostmaster(
  dataDir: string,
  bin: string,
  parameters: Record<string, string | number>,
): Promise<ChildProcess> {
  const stale = recordedPostmaster(dataDir);
  if (!stale) fs.rmSync(pidFileOf(dataDir), { force: true });
  // Postgres takes over a lock file that bears this id, and still checks that no old backend is at work.
  const env: Record<string, string> = stale ? { PG_GRANDPARENT_PID: String(stale.pid) } : {};
  const cluster = clusterOf(dataDir);
  const options = Object.entries(parameters).flatMap(([name, value]) => ['-c', `${name}=${value}`]);
  const log = fs.openSync(logOf(dataDir), 'w', 0o600);
  try {
    const child = spawn(join(bin, 'postgres'), ['-D', pathFromInside(cluster), ...options], {
      ...asDatabase(cluster, env),
      detached: true,
      stdio: ['ignore', log, log],
    });
    await once(child, 'spawn');
    child.unref();
    return child;
  } finally {
    fs.closeSync(log);
  }
}

async function end(pid: number, signal: NodeJS.Signals): Promise<void> {
  process.kill(pid, signal);
  const deadline = performance.now() + 60_000;
  while (isLivePostgres(pid)) {
    if (performance.now() > deadline) throw new Error(`Postgres (process ${pid}) does not stop.`);
    await sleep(15);
  }
}

/** SIGINT is Postgres's fast, clean shutdown. After SIGQUIT or SIGKILL it recovers from its log at the next start. */
export async function stopPostmaster(dataDir: string, signal: NodeJS.Signals = 'SIGINT'): Promise<void> {
  const postmaster = findPostmaster(dataDir);
  if (postmaster) await end(postmaster.pid, signal);
}

/** For a Postgres whose folder is gone, and so has nowhere to write a clean shutdown. */
export const stopWithoutFolder = (pid: number): Promise<void> => end(pid, 'SIGQUIT');
