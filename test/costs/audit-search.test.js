// No index serves two filters, so such a search reads the log in stretches.
import ava from 'ava';
import { parse } from 'csv-parse/sync';
import { ADMIN, administered, CLIENTS } from '../administering/administrators.js';
import { startStack } from '../harness/stack.js';
import { textOf } from '../harness/visitor.js';
import { rowsRead, statementsOn } from './work.js';

// Statements are counted for the whole process.
const test = ava.serial;

const stack = await startStack({ api: false, tenant: { clients: CLIENTS } });
const site = await administered(stack);

// Half of the entries match each filter, and few match both. Seven share each instant, so stretches end within one.
const BOTH = { action: 'test.even', actor: 'odd' };
const MATCHES = [2, 3996, 3998, 4000, 4002, 60_000, 104_000];
await stack.db.query(
  `INSERT INTO grantwell.audit_log (id, tenant_id, at, action, actor, client_id, detail)
   SELECT 1000000 - n, 'default', now() - n / 7 * interval '1 second', CASE n % 2 WHEN 0 THEN 'test.even' ELSE 'test.odd' END,
     CASE WHEN n % 2 = 1 OR n = ANY ($1) THEN 'odd' ELSE 'even' END, CASE WHEN n > 103990 THEN 'rare' END, '{}'
   FROM generate_series(1, 104000) n`,
  [MATCHES],
);
await stack.db.query('ANALYZE grantwell.audit_log');
test.after.always(() => stack.close());

const numbers = (entries) => entries.map(({ id }) => 1_000_000 - id);
const get = (path, query) => site.call('GET', `${path}?${new URLSearchParams(query)}`);

for (const path of ['/audit', '/audit/export']) {
  test(`no statement of ${path} reads more than a stretch of each filter's entries`, async (t) => {
    const statements = await statementsOn('audit_log', () => get(path, { action: 'test.odd', actor: 'even' }));
    const searches = statements.filter(({ sql }) => sql.startsWith('SELECT'));
    t.true(searches.length > 0);
    for (const { sql, values } of searches) {
      const read = await stack.db.transaction((tx) => rowsRead(tx, 'audit_log', () => tx.query(sql, values)));
      t.true(read < 5000, `${read} rows`);
    }
  });
}

test('a page that stops early has a cursor, and following it gives every match once', async (t) => {
  const { body } = await get('/audit', BOTH);
  t.deepEqual(Object.keys(body), ['items', 'next_cursor']);
  t.deepEqual(numbers(body.items), MATCHES.slice(0, -1));
  for (const limit of [1, 2, 6, 50]) t.deepEqual(numbers(await site.all('/audit', { ...BOTH, limit })), MATCHES);
});

test('an export goes on through stretches that have no match', async (t) => {
  t.deepEqual(numbers(parse((await get('/audit/export', BOTH)).body, { columns: true })), MATCHES);
});

test('a rare filter beside common ones is answered in one page, however old its entries', async (t) => {
  const { body } = await get('/audit', { ...BOTH, client_id: 'rare' });
  t.deepEqual([numbers(body.items), body.next_cursor], [[104_000], null]);
});

test('the console says that a search is not finished, and leads on to its end', async (t) => {
  const browser = await site.browser(await site.user({ roles: [ADMIN] }));
  const first = await browser.visit('/admin/audit?action=test.odd&actor=even');
  t.regex(textOf(first), /No entries so far\. The search is not finished\. It has gone back to \S*\d/);
  const last = textOf(await browser.follow(first, 'Search older entries'));
  t.regex(last, /There are no more entries/);
  t.notRegex(last, /not finished/);
});
