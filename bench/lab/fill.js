import { firstRefreshToken } from '@grantwell/auth-server/domain/grants/refresh-token';
import { AUDIENCE, SCOPE } from '../peers/terms.js';

/** How many grants, evenly spread through the table, get a refresh token that the load can use. */
const USABLE = 10_000;

export const usernameOf = (number) => `user${String(number).padStart(8, '0')}`;

const USER_ID = `md5('user' || n)::uuid::text`;

const USERS = `
  INSERT INTO grantwell.users (tenant_id, id, username, username_key, username_look, email, email_key, email_verified,
    password_hash)
  SELECT 'default', ${USER_ID}, name, name, name, name || '@example.com', name || '@example.com', true, $2
  FROM generate_series(0, $1 - 1) n, LATERAL (SELECT 'user' || lpad(n::text, 8, '0') AS name) named`;

const GRANTS = `
  INSERT INTO grantwell.grants (id, tenant_id, user_id, client_id, tenant_generation, client_generation, scopes,
    resources, auth_time, amr, roles, mark, refresh_hash, address, user_agent, created_at, used_at, access_expires_at,
    refresh_expires_at, delete_at)
  SELECT coalesce(($3::uuid[])[slot], md5('grant' || n)::uuid), t.id, ${USER_ID}, c.id, t.generation, c.generation,
    $5, $6, now(), '{pwd}', '{}', left(md5('mark' || n), 22),
    coalesce(decode(replace(($4::uuid[])[2 * slot - 1]::text || ($4::uuid[])[2 * slot], '-', ''), 'hex'), sha256(int4send(n))),
    '127.0.0.1', 'bench', now(), now(), now(), now() + interval '7 days', now() + interval '8 days'
  FROM generate_series(0, $1 - 1) n, LATERAL (SELECT CASE WHEN n % $2 = 0 THEN n / $2 + 1 END AS slot) s,
    grantwell.tenants t, grantwell.clients c
  WHERE t.id = 'default' AND c.id = 'mobile'`;

/** Building an index afterwards is much quicker than keeping it up. Those behind constraints have to stay. */
async function load(db, table, insert, values) {
  const indexes = await db.query(
    `SELECT indexrelid::regclass::text AS name, pg_get_indexdef(indexrelid) AS definition FROM pg_index
     WHERE indrelid = $1::regclass AND NOT indisunique`,
    [table],
  );
  await db.transaction(async (tx) => {
    // The first turns off the checks of foreign keys, so that both tables can fill at once.
    await tx.query(`SET LOCAL session_replication_role = replica; SET LOCAL maintenance_work_mem = '256MB';
      SET LOCAL work_mem = '64MB'`);
    for (const { name } of indexes) await tx.query(`DROP INDEX ${name}`);
    await tx.query(insert, values);
    for (const { definition } of indexes) await tx.query(definition);
  });
  await db.query(`VACUUM ANALYZE ${table}`);
}

/** Adds `count` users with one password, and a grant for each. Returns the refresh tokens that can be used. */
export async function fill({ db, vault }, count, passwordHash) {
  const tokens = Array.from({ length: Math.min(count, USABLE) }, () => firstRefreshToken(vault));
  const ids = tokens.map(({ grantId }) => grantId);
  // Each hash travels as two UUIDs: only an array of fixed-width values has subscripts that take constant time.
  const hashes = tokens.flatMap(({ hash }) => [hash.toString('hex', 0, 16), hash.toString('hex', 16)]);
  await Promise.all([
    load(db, 'grantwell.users', USERS, [count, passwordHash]),
    load(db, 'grantwell.grants', GRANTS, [count, Math.floor(count / tokens.length), ids, hashes, [SCOPE], [AUDIENCE]]),
  ]);
  // Or it would come during a round.
  await db.query('CHECKPOINT');
  return tokens.map(({ text }) => text);
}
