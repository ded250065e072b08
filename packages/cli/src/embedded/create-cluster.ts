import { execFile } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { asDatabase, handToDatabase, pathFromInside } from './account.ts';
import { clusterOf } from './data-folder.ts';

const DRAFT = 'postgres.new-';
const OPTIONS = [
  '--username=grantwell',
  '--pwfile=../password',
  '--auth=scram-sha-256',
  '--encoding=UTF8',
  // The built-in locale sorts the same on every machine, so indexes stay right when the system is upgraded.
  '--locale=C',
  '--locale-provider=builtin',
  '--builtin-locale=C.UTF-8',
];

function discardDrafts(dataDir: string): void {
  for (const name of fs.readdirSync(dataDir).filter((name) => name.startsWith(DRAFT))) {
    fs.rmSync(join(dataDir, name), { recursive: true, force: true, maxRetries: 10 });
  }
}

/** Builds the cluster in a draft folder and renames it, so that an interrupted first start leaves no partial one. */
export async function createCluster(dataDir: string, bin: string, password: string, durable: boolean): Promise<void> {
  const draft = fs.mkdtempSync(join(dataDir, DRAFT));
  const [data, passwordFile] = [join(draft, 'data'), join(draft, 'password')];
  try {
    fs.mkdirSync(data, { mode: 0o700 });
    fs.writeFileSync(passwordFile, password, { mode: 0o600 });
    for (const path of [data, passwordFile, draft]) handToDatabase(path);
    const options = [...OPTIONS, `--pgdata=${pathFromInside(data)}`, ...(durable ? [] : ['--no-sync'])];
    await promisify(execFile)(join(bin, 'initdb'), options, asDatabase(data)).catch((error) => {
      const reason = String(error.stderr ?? '').trim() || (error.signal ?? error.code);
      throw new Error(`Cannot create the embedded database in ${dataDir}: ${String(reason).split('\n')[0]}`);
    });
    fs.renameSync(data, clusterOf(dataDir));
  } finally {
    discardDrafts(dataDir);
  }
}
