// Grantwell runs these: GRANTWELL_HOOKS=./hooks.js. The tables are in schema.sql.
import { randomUUID } from 'node:crypto';
import { hash, verify } from 'argon2';
import pg from 'pg';

const db = new pg.Pool({ connectionString: process.env.APP_DATABASE_URL, connectionTimeoutMillis: 2000 });
db.on('error', (error) => console.error(`An idle connection was lost: ${error.message}`));

const ACCOUNT = `SELECT u.*, s.plan, s.paid_until > now() AS paid,
    ARRAY(SELECT role FROM user_role WHERE user_id = u.id) AS roles
  FROM "user" u LEFT JOIN subscription s ON s.user_id = u.id`;
const find = async (where, value) => (await db.query(`${ACCOUNT} WHERE ${where}`, [value])).rows[0];

// Checked in place of an unknown user's hash, so that the time taken does not show who has an account.
const DECOY = await hash(randomUUID());

function refusal(account) {
  if (!account) return { deny: 'Your account has been closed.' };
  if (!account.paid) return { deny: 'Your subscription has ended. Renew it to sign in.' };
}

export default {
  async password({ username, password }) {
    const account = await find('lower($1) IN (lower(u.username), lower(u.email))', username);
    if (!(await verify(account?.password_hash ?? DECOY, password)) || !account) return;
    return { user: { id: account.id, username: account.username, email: account.email, roles: account.roles } };
  },

  // Shows a refusal on the page, also to someone whose browser is still signed in.
  sign_in: async ({ user }) => refusal(await find('u.id = $1', user.id)),

  // Runs at each refresh too, so a change in the tables takes effect within one token's lifetime.
  async token({ user }) {
    if (!user) return; // A service, acting for itself.
    const account = await find('u.id = $1', user.id);
    const lostRole = user.roles.some((role) => !account?.roles.includes(role));
    return refusal(account) ?? (lostRole ? { deny: 'Please sign in again.' } : { claims: { plan: account.plan } });
  },
};
