import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createGuard } from '@grantwell/guard';
import { hash } from 'argon2';
import pg from 'pg';
import { createApp } from './app.js';

/** Adds a sample user if they are missing, and at each start puts their roles and subscription back. */
async function addUser(db, { username, password, roles = [], plan, paidDays }) {
  await db.query(
    `WITH added AS (
       INSERT INTO "user" VALUES ($1, $1 || '@example.com', $1, $2) ON CONFLICT DO NOTHING
     ), roles AS (
       INSERT INTO user_role SELECT $1, unnest($3::text[]) ON CONFLICT DO NOTHING
     )
     INSERT INTO subscription VALUES ($1, $4, now() + make_interval(days => $5))
     ON CONFLICT (user_id) DO UPDATE SET plan = excluded.plan, paid_until = excluded.paid_until`,
    [username, await hash(password), roles, plan, paidDays],
  );
}

function notesFor({ ISSUER, URL, DATABASE_URL }, [alice, bob, carol]) {
  const token = `curl -sS -w '\\n' ${ISSUER}/token -d client_id=terminal`;
  const signIn = ({ username, password }) =>
    `${token} -d grant_type=password -d username=${username} -d password=${password}`;
  const field = (name) => `$(echo "$REPLY" | sed 's/.*"${name}":"//; s/".*//')`;
  const call = `curl -sS -w '\\n' -H "Authorization: Bearer $TOKEN"`;
  const tokenOf = (user) => `  REPLY=$(${signIn(user)}); TOKEN=${field('access_token')}`;
  return [
    'Paste these. Alice has a role and a plan:',
    tokenOf(alice),
    `  ${call} ${URL}/me`,
    `  ${call} ${URL}/plans`,
    '',
    'Carol has not paid:',
    `  ${signIn(carol)}`,
    '',
    'Bob cancels, and cannot refresh:',
    tokenOf(bob),
    `  ${call} -X DELETE ${URL}/subscription`,
    `  ${token} -d grant_type=refresh_token -d refresh_token=${field('refresh_token')}`,
    '',
    `To change the tables: psql ${DATABASE_URL}`,
    '',
  ];
}

export async function start({ env }) {
  const users = [
    { username: 'alice', password: env.ALICE_PASSWORD, roles: ['manager'], plan: 'pro', paidDays: 30 },
    { username: 'bob', password: env.BOB_PASSWORD, plan: 'basic', paidDays: 30 },
    { username: 'carol', password: env.CAROL_PASSWORD, plan: 'basic', paidDays: -1 },
  ];
  const db = new pg.Pool({ connectionString: env.DATABASE_URL }).on('error', () => {});
  await db.query(readFileSync(new URL('schema.sql', import.meta.url), 'utf8'));
  for (const user of users) await addUser(db, user);
  const guard = createGuard({ issuer: env.ISSUER, audience: env.URL });
  const server = createApp(db, guard).listen(env.PORT, '127.0.0.1');
  await once(server, 'listening');
  return {
    users,
    notes: notesFor(env, users),
    async close() {
      guard.close();
      await once(server.close(), 'close');
      await db.end();
    },
  };
}
