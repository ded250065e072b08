import { availableParallelism } from 'node:os';
import { Unavailable } from '@grantwell/shared/errors';
import { createSemaphore } from '@grantwell/shared/semaphore';
import { randomSecret } from '../../platform/storage/vault.ts';
import type { LegacyHash } from './legacy/legacy-hash.ts';
import { matchesLegacyHash } from './legacy/verify.ts';

/** OWASP's first choice for Argon2id. */
const COST = { memoryCost: 19 * 1024, timeCost: 2, parallelism: 1 };

/** Hashing shares libuv's four threads with token signing, so it may have two, and a short queue. */
const RUNNING = Math.min(2, availableParallelism());
const WAITING = 128;

interface Argon2 {
  hash(password: string, cost: typeof COST): Promise<string>;
  verify(hash: string, password: string): Promise<boolean>;
}

let library: Promise<Argon2> | undefined;
let decoy: Promise<string> | undefined;
const queue = createSemaphore(RUNNING);
const unhurried = createSemaphore(1);

/** Both libraries default to Argon2id and read each other's hashes. The first is faster, but lacks some platforms. */
const load = (): Promise<Argon2> => import('@node-rs/argon2').catch(() => import('argon2'));

async function inTurn<Result>(work: (argon2: Argon2) => Promise<Result>): Promise<Result> {
  if (queue.waiting() >= WAITING) throw new Unavailable('Too many people are signing in at once. Try again shortly.');
  library ??= load();
  const argon2 = library;
  return queue.run(async () => work(await argon2));
}

/** NIST SP 800-63B §5.1.1.2: the same password, typed on another keyboard, may arrive in another Unicode form. */
const normalised = (password: string): string => password.normalize('NFKC');

export const hashPassword = (password: string): Promise<string> =>
  inTurn((argon2) => argon2.hash(normalised(password), COST));

/** For passwords that administrators set, which may come by the hundred. Sign-ins wait for one of them at most. */
export const hashUnhurried = (password: string): Promise<string> => unhurried.run(() => hashPassword(password));

export function isCurrentHash(hash: string): boolean {
  const [, variant, version, cost = ''] = hash.split('$');
  const wanted = `m=${COST.memoryCost},p=${COST.parallelism},t=${COST.timeCost}`;
  return variant === 'argon2id' && version === 'v=19' && cost.split(',').sort().join() === wanted;
}

async function matches(argon2: Argon2, hash: string | null | undefined, password: string): Promise<boolean> {
  decoy ??= argon2.hash(randomSecret(), COST);
  const standIn = await decoy;
  return (await argon2.verify(hash ?? standIn, normalised(password))) && typeof hash === 'string';
}

/** With no hash it does the same work against a decoy, so that time does not show whether an account exists. */
export const verifyPassword = (hash: string | null | undefined, password: string): Promise<boolean> =>
  inTurn((argon2) => matches(argon2, hash, password));

/** Does the decoy's work too, so that a cheap old hash answers no sooner than an unknown name. */
export const verifyLegacyPassword = (hash: LegacyHash, password: string): Promise<boolean> =>
  inTurn(async (argon2) => {
    await matches(argon2, undefined, password);
    return matchesLegacyHash(hash, password);
  });
