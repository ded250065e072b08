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
  /** The number under which the grant lists this request's reply. */
  reply: number;
  /** Set if the statement failed, and so may still be on its way to Postgres. */
  inDoubt: boolean;
}

/** The rotations of one node whose reply did not reach their caller, until the database has them. */
export interface LostReplies {
  remember(rotation: Rotation): void;
  /** Writes all that is remembered. A grant whose row is locked is kept for the next call. */
  record(): Promise<void>;
  /** Writes what this node knows of a token. Call it before taking the token for reuse, and then read its grant again. */
  settle(token: Buffer): Promise<void>;
}

// A grant is unanswered once every reply that it lists is lost, so no repeat reopens a rotation whose reply has left.
// A new version stops a rotation that is in doubt from committing after this.
const RECORD = `WITH lost AS (
    SELECT * FROM unnest($1::uuid[], $2::bytea[], $3::bytea[], $4::integer[], $5::boolean[])
      AS l (id, token, successor, reply, in_doubt)
  ), free AS (
    SELECT id FROM grantwell.grants WHERE id = ANY ($1) FOR NO KEY UPDATE SKIP LOCKED
  ), recorded AS (
    UPDATE grantwell.grants g SET version = version + (id IN (SELECT id FROM lost WHERE in_doubt))::integer,
    (replies, rotated_at_uptime) = (
      SELECT rest, CASE WHEN rest = '{}' AND g.replies <> '{}' THEN 'Infinity' ELSE g.rotated_at_uptime END
      FROM (SELECT ARRAY(SELECT unnest(g.replies) EXCEPT
        SELECT reply FROM lost l WHERE (l.id, l.successor) = (g.id, g.refresh_hash)) AS rest) r)
    WHERE id IN (TABLE free) AND EXISTS (SELECT FROM lost l WHERE l.id = g.id AND g.refresh_hash IN (l.token, l.successor))
  )
  SELECT replace(id::text, '-', '') AS id FROM grantwell.grants WHERE id = ANY ($1) AND id NOT IN (TABLE free)`;

export function createLostReplies(db: Queryable): LostReplies {
  const unrecorded = new Set<Rotation>();

  /** Returns whether all were written. */
  async function write(rotations: Rotation[]): Promise<boolean> {
    const columns = (['grantId', 'token', 'successor', 'reply', 'inDoubt'] as const).map((name) =>
      rotations.map((r) => r[name]),
    );
    const locked = new Set((await db.query<{ id: string }>(RECORD, columns)).map(({ id }) => id));
    for (const rotation of rotations) if (!locked.has(rotation.grantId)) unrecorded.delete(rotation);
    return locked.size === 0;
  }

  return {
    remember: (rotation) => void unrecorded.add(rotation),
    async record() {
      const rotations = [...unrecorded];
      for (let done = 0; done < rotations.length; done += BATCH) await write(rotations.slice(done, done + BATCH));
    },
    async settle(token) {
      const own = [...unrecorded].filter((rotation) => rotation.token.equals(token));
      if (own.length > 0 && !(await write(own)))
        throw new Unavailable('The grant is being changed. Try again shortly.');
    },
  };
}
