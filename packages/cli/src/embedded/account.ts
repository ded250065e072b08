import { execFileSync } from 'node:child_process';
import { chownSync } from 'node:fs';

const isRoot = process.getuid?.() === 0;
let nobody: { uid: number; gid: number } | undefined;

/** Postgres refuses to run as root, so root runs it as `nobody`. Anyone else runs it as themselves. */
function databaseAccount(): typeof nobody {
  const id = (flag: string) => Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8', stdio: 'pipe' }));
  try {
    if (isRoot) nobody ??= { uid: id('-u'), gid: id('-g') };
  } catch {
    throw new Error(
      'Postgres cannot run as root, and there is no user "nobody". Run as another user, or set DATABASE_URL.',
    );
  }
  return nobody;
}

export function handToDatabase(path: string): void {
  const account = databaseAccount();
  if (account) chownSync(path, account.uid, account.gid);
}

/** Options for spawning a Postgres program. It inherits none of our environment, which holds secrets. */
export function asDatabase(cwd: string, env: Record<string, string> = {}) {
  return { ...databaseAccount(), cwd, env: { PATH: '/usr/bin:/bin', LC_ALL: 'C', TZ: 'UTC', ...env } };
}

/**
 * The path by which a program started in `folder` can reach it. Root enters the folder before it becomes `nobody`,
 * and /proc/self/cwd leads back there without passing through parent folders that `nobody` may not enter.
 */
export function pathFromInside(folder: string): string {
  return isRoot && process.platform === 'linux' ? '/proc/self/cwd' : folder;
}
