import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { extname } from 'node:path';
import { Worker } from 'node:worker_threads';
import type { Prehash } from './legacy-hash.ts';

/** The thread's file ends in .ts in a clone and in .js in the package, as this file does. */
const THREAD = new URL(`./bcrypt-thread${extname(import.meta.url)}`, import.meta.url);

/** Threads to use again. There are never more of them than the hashing queue runs at once. */
const idle: Worker[] = [];

const LOOKS_PREHASHED = /^([A-Za-z0-9+/]{64}|[A-Za-z0-9+/]{43}=)$/;

function inputsFor(prehash: Prehash, password: string): string[] {
  const digest = (name: string, encoding: 'hex' | 'base64'): string =>
    createHash(name).update(password).digest(encoding);
  if (prehash === 'none') return [password];
  if (prehash === 'sha256-hex') return [digest('sha256', 'hex')];
  // A hash does not say which digest was used, if any, so all are tried. But a typed digest is not the password.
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
