import test from 'ava';
import { startStack } from '../harness/stack.js';
import { rowsRead } from './work.js';

const stack = await startStack({ api: false });
test.after.always(() => stack.close());

const ADD_USERS = `INSERT INTO grantwell.users (tenant_id, id, username, username_key, username_look, email, email_key)
  SELECT 'default', 'id-' || n, 'u' || n, 'u' || n, 'u' || n, n || '@example.com', n || '@example.com'
  FROM generate_series($1::int, $2) n`;
const RECORD = `INSERT INTO grantwell.audit_log (tenant_id, at, action, actor, user_id, detail)
  SELECT 'default', now(), 'user.created', 'cli', 'id-' || n, '{}' FROM generate_series($1::int, $2) n`;

test('an event reads its own user alone, though Postgres last saw a table of one', async (t) => {
  await stack.db.query(ADD_USERS, [1, 1]);
  await stack.db.query('VACUUM FULL ANALYZE grantwell.users');
  const read = await stack.db.transaction(async (tx) => {
    await tx.query(RECORD, [1, 1]);
    await tx.query(ADD_USERS, [2, 1000]);
    return rowsRead(tx, 'users', () => tx.query(RECORD, [901, 1000]));
  });
  t.is(read, 100);
});
