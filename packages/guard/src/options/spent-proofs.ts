import type { GuardedRequest } from '../base/request.ts';

export interface Proof {
  /** A hash of the proof's key and `jti`, in 43 URL-safe characters. */
  id: string;
  /** The epoch second from which the proof is refused for its age, and can be forgotten. */
  until: number;
  /** The token's issuer and subject, for a store that rations its room. */
  caller: string;
}

/** True for the first call with an id, and false for any other, atomically. A throw refuses the request with 503. */
export type SpendProof = (proof: Proof, request: GuardedRequest) => boolean | Promise<boolean>;

/**
 * Remembers at most `size` proofs, and a tenth of that for one caller, so that no one can use up the room of all.
 * When full it throws: to forget a live proof would let it be replayed.
 */
export function createProofMemory(size = 250_000): SpendProof {
  if (!Number.isInteger(size) || size < 1) throw new TypeError('createProofMemory takes a whole number, 1 or more.');
  const ids = new Set<string>();
  const counts = new Map<string, number>();
  const byExpiry = new Map<number, Proof[]>();

  function forgetExpired(now: number): void {
    for (const [until, proofs] of byExpiry) {
      if (until > now) continue;
      byExpiry.delete(until);
      for (const { id, caller } of proofs) {
        ids.delete(id);
        const left = (counts.get(caller) ?? 0) - 1;
        if (left > 0) counts.set(caller, left);
        else counts.delete(caller);
      }
    }
  }

  return (proof) => {
    const { id, until, caller } = proof;
    forgetExpired(Date.now() / 1000);
    if (ids.has(id)) return false;
    const count = counts.get(caller) ?? 0;
    if (ids.size >= size) throw new Error(`all ${size} places for proofs are taken`);
    if (count >= size / 10) throw new Error('one caller has used its share of the places for proofs');
    ids.add(id);
    counts.set(caller, count + 1);
    const sameSecond = byExpiry.get(until);
    if (sameSecond) sameSecond.push(proof);
    else byExpiry.set(until, [proof]);
    return true;
  };
}

/** The default `spendProof`. Guards share it, so that a thousand tenants need no more memory than one. */
export const processMemory: SpendProof = createProofMemory();
