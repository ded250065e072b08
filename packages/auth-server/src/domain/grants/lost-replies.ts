import type { Queryable } from '@grantwell/shared/database';
import { Unavailable } from '@grantwell/shared/errors';
import { BATCH } from '../../platform/storage/statements.ts';

/**
 * SQL for whether no reply has carried a grant's newest refresh token. Its rotation is dated in the far future, so the
 * grace period does not run out, on a node of 0.1.0 either. The next repeat or rotation gives it a real date.
 */
export const UNANSWERED = `rotated_at_uptime = 'Infinity'`;

/** A refresh that has committed, or may have. */
export interface Rotation {
  grantId: string;
  /** The hashes of the token that was sent, and of its successor. */
  token: Buffer;
  successor: Buffer;
  /** A grant that was used after this has had another request, which answers for its own reply. */
  usedAt: Date;
}

/** The rotations of one node whose reply did not reach their caller, until the database has them. */
export interface LostReplies {
  remember(rotation: Rotation): void;
  /** Writes all that is remembered. A grant whose row is locked is kept for the next call. */
  record(): Promise<void>;
  /** Call it before judging a token, so that the database knows what this node knows of it. */
  settle(token: Buffer): Promise<void>;
}

// The new version stops a rotation that is still on its way to Postgres from committing after this.
const RECORD = `WITH lost AS (
    SELECT * FROM unnest($1::uuid[], $2::bytea[], $3::bytea[], $4::timestamptz[]) AS l (id, token, successor, used_at)
  ), free AS (
    SELECT id FROM grantwell.grants WHERE id = ANY ($1) FOR NO KEY UPDATE SKIP LOCKED
  ), recorded AS (
    UPDATE grantwell.grants g SET version = version + 1, rotated_at_uptime = CASE
      WHEN EXISTS (SELECT FROM lost l WHERE (l.id, l.successor) = (g.id, g.refresh_hash) AND g.used_at <= l.used_at)
      THEN 'Infinity' ELSE rotated_at_uptime END
    WHERE id IN (TABLE free) AND EXISTS (SELECT FROM lost l WHERE l.id = g.id AND g.refresh_hash IN (l.token, l.successor))
  )
  SELECT replace(id::text, '-', '') AS id FROM grantwell.grants WHERE id = ANY ($1) AND id NOT IN (TABLE free)`;

export function createLostReplies(db: Queryable): LostReplies {
  const unrecorded = new Map<string, Rotation>();
  const keyOf = (token: Buffer): string => token.toString('base64');

  async function write(rotations: Rotation[]): Promise<void> {
    const columns = (['grantId', 'token', 'successor', 'usedAt'] as const).map((name) => rotations.map((r) => r[name]));
    const locked = new Set((await db.query<{ id: string }>(RECORD, columns)).map(({ id }) => id));
    for (const rotation of rotations) {
      const key = keyOf(rotation.token);
      if (!locked.has(rotation.grantId) && unrecorded.get(key) === rotation) unrecorded.delete(key);
    }
  }

  return {
    remember(rotation) {
      const key = keyOf(rotation.token);
      const known = unrecorded.get(key);
      unrecorded.set(key, known && known.usedAt > rotation.usedAt ? { ...known } : rotation);
    },
    async record() {
      const rotations = [...unrecorded.values()];
      for (let done = 0; done < rotations.length; done += BATCH) await write(rotations.slice(done, done + BATCH));
    },
    async settle(token) {
      const rotation = unrecorded.size > 0 && unrecorded.get(keyOf(token));
      if (!rotation) return;
      await write([rotation]);
      if (unrecorded.has(keyOf(token))) throw new Unavailable('The grant is being changed. Try again shortly.');
    },
  };
}
