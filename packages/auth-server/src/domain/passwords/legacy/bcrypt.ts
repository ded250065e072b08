import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { extname } from 'node:path';
import { Worker } from 'node:worker_threads';
import type { Prehash } from './legacy-hash.ts';

/** It is .ts in a clone and .js in the package, like this file. */
const THREAD = new URL(`./bcrypt-thread${extname(import.meta.url)}`, import.meta.url);

/** No more than the hashing queue runs at once. */
const idle: Worker[] = [];

const LOOKS_PREHASHED = /^([A-Za-z0-9+/]{64}|[A-Za-z0-9+/]{43}=)$/;

function inputsFor(prehash: Prehash, password: string): string[] {
  const digest = (name: string, encoding: 'hex' | 'base64'): string =>
    createHash(name).update(password).digest(encoding);
  if (prehash === 'none') return [password];
  if (prehash === 'sha256-hex') return [digest('sha256', 'hex')];
  // Nothing marks the digest, nor the plain hashes in the same table. The digest of a password must not pass for it.
  return [
    digest('sha384', 'base64'),
    digest('sha256', 'base64'),
    ...(LOOKS_PREHASHED.test(password) ? [] : [password]),
  ];
}

/** In a thread, because bcryptjs is JavaScript: even its async form holds the event loop for 100 ms at a time. */
export async function matchesBcrypt(hash: string, prehash: Prehash, password: string): Promise<boolean> {
  const worker = idle.pop() ?? new Worker(THREAD);
  worker.ref();
  worker.postMessage({ hash, inputs: inputsFor(prehash, password) });
  const [matches] = await once(worker, 'message');
  worker.unref();
  idle.push(worker);
  return matches === true;
}
