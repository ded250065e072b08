import { createProofMemory, type SpendProof } from '@grantwell/guard';
import type { Queryable } from '@grantwell/shared/database';

/** /api/me must work without the database, and a replay of it shows only the token, so its proofs stay in memory. */
const ME = /^\/api\/me\/?(\?|$)/;

/** Of any number of requests with one DPoP proof, on any node, exactly one gets true. */
export function spendProofsIn(db: Queryable): SpendProof {
  const inMemory = createProofMemory();
  return async (proof, request) => {
    if (ME.test(request.url ?? '')) return inMemory(proof, request);
    const added = await db.query(
      `INSERT INTO grantwell_api.spent_proofs (id, expires_at) VALUES ($1, to_timestamp($2))
       ON CONFLICT DO NOTHING RETURNING id`,
      [proof.id, proof.until],
    );
    return added.length > 0;
  };
}

/** Deletes proofs a minute after they expire, since a node whose clock is behind may still accept them. */
export async function forgetOldProofs(db: Queryable): Promise<void> {
  await db.query('DELETE FROM grantwell_api.spent_proofs WHERE expires_at < $1', [new Date(Date.now() - 60_000)]);
}
