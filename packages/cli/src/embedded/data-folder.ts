import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';

export const clusterOf = (dataDir: string): string => join(dataDir, 'postgres');

/** A folder that already exists keeps its permissions: each file in it is private by itself. */
export function openDataFolder(dataDir: string): void {
  try {
    if (fs.mkdirSync(dataDir, { recursive: true, mode: 0o700 })) fs.writeFileSync(join(dataDir, '.gitignore'), '*\n');
    fs.accessSync(dataDir, fs.constants.R_OK | fs.constants.W_OK | fs.constants.X_OK);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new Error(`Cannot keep data in ${dataDir} (${code}). Set GRANTWELL_DATA_DIR to a folder that you can write.`);
  }
  const owner = fs.statSync(join(dataDir, 'password'), { throwIfNoEntry: false })?.uid;
  if (owner !== undefined && owner !== process.getuid?.()) {
    throw new Error(`The data in ${dataDir} belongs to user ${owner}. Run as that user, or set GRANTWELL_DATA_DIR.`);
  }
}

/** `secret.old` exists only during a change of the secret. */
type Name = 'password' | 'port' | 'secret' | 'secret.old';

export function readValue(dataDir: string, name: Name): string | undefined {
  const path = join(dataDir, name);
  return (fs.existsSync(path) && fs.readFileSync(path, 'utf8').trim()) || undefined;
}

/** Atomic and durable: a crash leaves the old value or the new, and the new is on disk before anything uses it. */
export function writeValue(dataDir: string, name: Name, value: string): void {
  const draft = join(dataDir, 'value.new');
  fs.rmSync(draft, { force: true });
  fs.writeFileSync(draft, `${value}\n`, { mode: 0o600, flag: 'wx', flush: true });
  fs.renameSync(draft, join(dataDir, name));
  const folder = fs.openSync(dataDir, 'r');
  fs.fsyncSync(folder);
  fs.closeSync(folder);
}

/** Generates the password or secret only before the database exists, since a new value could not open an old one. */
export function generateOnce(dataDir: string, name: 'password' | 'secret'): void {
  if (fs.existsSync(clusterOf(dataDir)) || readValue(dataDir, name)) return;
  writeValue(dataDir, name, randomBytes(32).toString('base64url'));
}
