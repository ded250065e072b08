// The queue's own rules, with handlers that stand in for deliveries.
import { oneAtATime } from '@grantwell/auth-server/platform/jobs/one-at-a-time';
import { enqueue } from '@grantwell/auth-server/platform/jobs/queue';
import { runDueJobs } from '@grantwell/auth-server/platform/jobs/worker';
import { Unavailable } from '@grantwell/shared/errors';
import ava from 'ava';
import { eventually } from '../harness/eventually.js';
import { startStack } from '../harness/stack.js';

const test = ava.serial;
const stack = await startStack({ api: false });
test.beforeEach(() => stack.db.query('DELETE FROM grantwell.jobs'));
test.after.always(() => stack.close());

// No node runs this kind. Each job's payload is its destination.
const kind = 'trial';

function queue(destination, count = 1, more = {}) {
  const job = { kind, destination, payload: destination, expiresAt: new Date(Date.now() + 86_400_000), ...more };
  return stack.change((unit) => enqueue(unit, Array(count).fill(job)));
}

/** Runs what is due, and returns the destinations that were tried. */
async function round(run = () => {}, { log, db = stack.db, atOnce = 100, stop = new AbortController() } = {}) {
  const tried = [];
  const handler = { kind, atOnce, perDestination: 10, run: async (...given) => tried.push(given[0]) && run(...given) };
  await runDueJobs({ ...stack.store, db }, log, handler, stop.signal);
  return tried;
}

test('a dozen destinations that hang on a backlog leave room for one that is queued later', async (t) => {
  for (let n = 0; n < 12; n++) await queue(`slow ${n}`, 12);
  await queue('healthy');
  const [hanging, started] = [Promise.withResolvers(), []];
  const done = round((destination) =>
    started.push(destination) && destination !== 'healthy' ? hanging.promise : undefined,
  );
  await eventually('the last job has started', () => started.includes('healthy')).finally(hanging.resolve);
  t.is((await done).length, 145);
});

test('a destination that is given a rest is left alone for that long, and no other is', async (t) => {
  await queue('hanging', 25);
  t.true((await round(() => ({ longestPause: 3600, rest: 60 }))).length < 25);
  await queue('healthy');
  await stack.passTime(30);
  t.deepEqual(await round(), ['healthy']);
  await stack.passTime(31);
  t.is((await round()).length, 25);
});

test('a job whose handler throws is logged, and tried again after a second', async (t) => {
  await queue('broken');
  const logged = [];
  await round(() => Promise.reject(new Error('no keys')), { log: { warn: ({ err }) => logged.push(err.message) } });
  t.is(logged[0], 'no keys');
  await stack.passTime(2);
  t.deepEqual(await round(), ['broken']);
});

test('after an outage no more jobs are started until the next poll', async (t) => {
  await queue('server', 5);
  const handler = { kind, atOnce: 100, perDestination: 1, run: async () => ({ longestPause: 60, outage: true }) };
  await runDueJobs(stack.store, undefined, handler, new AbortController().signal);
  t.deepEqual(await stack.db.query('SELECT sum(tries)::int FROM grantwell.jobs'), [{ sum: 1 }]);
});

test('destinations take turns, and a new one goes next', async (t) => {
  for (const destination of ['a', 'b', 'c']) await queue(destination, 3);
  let count = 0;
  const tried = await round(async () => void (++count === 4 && (await queue('new'))), { atOnce: 1 });
  t.is(tried.join(' '), 'a b c a new b c a b c');
});

test('no node starts a job while an earlier one of its sequence runs', async (t) => {
  for (const payload of ['first', 'second']) await queue('a', 1, { payload, sequence: 'ann' });
  await queue('a', 1, { payload: 'other', sequence: 'bob' });
  let meanwhile;
  const run = async () => {
    meanwhile ??= await round();
  };
  t.deepEqual(await round(run, { atOnce: 1 }), ['first', 'second']);
  t.deepEqual(meanwhile, ['other']);
});

test("a job takes the earlier one of its sequence out of another destination's backlog", async (t) => {
  await queue('busy', 20);
  await queue('busy', 1, { payload: 'first', sequence: 'ann' });
  await queue('quiet', 1, { payload: 'second', sequence: 'ann' });
  t.deepEqual((await round(undefined, { atOnce: 1 })).slice(0, 4), ['busy', 'first', 'busy', 'second']);
});

test('a sequence keeps its order through an outage', async (t) => {
  for (const payload of ['first', 'second']) await queue('a', 1, { payload, sequence: 'ann' });
  await stack.db.query('UPDATE grantwell.jobs SET tries = 9');
  await round(() => ({ longestPause: 60, outage: true }));
  t.deepEqual(await stack.db.query('SELECT FROM grantwell.jobs WHERE due_at <= $1', [new Date(Date.now())]), []);
  await queue('a', 1, { payload: 'third', sequence: 'ann' });
  t.deepEqual(await round(), []);
  await stack.passTime(60);
  t.deepEqual(await round(), ['first', 'second', 'third']);
});

test('a job that fails by itself, or has expired, does not hold up its sequence', async (t) => {
  await queue('a', 1, { payload: 'expired', sequence: 'ann', expiresAt: new Date(0) });
  for (const payload of ['failing', 'next']) await queue('a', 1, { payload, sequence: 'ann' });
  await stack.db.query('UPDATE grantwell.jobs SET tries = 9');
  t.deepEqual(await round((payload) => (payload === 'failing' ? { longestPause: 60 } : undefined)), [
    'failing',
    'next',
  ]);
});

/** Pages of the queue and its indexes that are read to start ten jobs of `busy`, pass it by, and give it a rest. */
const pagesRead = () =>
  stack.db.transaction(async (db) => {
    const sql = `SELECT sum(pg_stat_get_xact_blocks_fetched(oid))::int AS pages FROM pg_class
      WHERE relname LIKE 'jobs%' AND relnamespace = 'grantwell'::regnamespace`;
    const [[before], stop, passed] = [await db.query(sql), new AbortController(), Promise.withResolvers()];
    function run(destination) {
      if (destination === 'busy') return passed.promise;
      stop.abort();
      passed.resolve({ longestPause: 60, rest: 60 });
    }
    let started = 0;
    await round((...given) => (++started === 10 ? queue('quiet').then(() => run(...given)) : run(...given)), {
      db,
      stop,
    });
    return (await db.query(sql))[0].pages - before.pages;
  });

for (const analyzed of ['while the queue was empty', 'with the backlog']) {
  test(`claiming and resting read few pages of a backlog, by statistics taken ${analyzed}`, async (t) => {
    await stack.db.query('TRUNCATE grantwell.jobs');
    await queue('gone', 100);
    await stack.db.query('DELETE FROM grantwell.jobs; ANALYZE grantwell.jobs');
    await queue('busy', 10);
    // Half of it is due, and half waits for a later try.
    await stack.db.query(`INSERT INTO grantwell.jobs (id, tenant_id, kind, destination, sequence, sealed, due_at, expires_at)
      SELECT gen_random_uuid(), tenant_id, kind, (ARRAY['busy', 'paused'])[n % 2 + 1], int4send(n), repeat('x', 800)::bytea,
        due_at + n % 2 * interval '1 hour', expires_at
      FROM (SELECT * FROM grantwell.jobs LIMIT 1) AS job, generate_series(1, 20000) AS n`);
    if (analyzed === 'with the backlog') await stack.db.query('ANALYZE grantwell.jobs');
    const pages = await pagesRead();
    t.true(pages > 0 && pages < 1500, `${pages} pages were read`);
  });
}

test('a burst of jobs, and the statements of their handlers, hold one connection', async (t) => {
  for (let n = 0; n < 10; n++) await queue(`app ${n}`, 5);
  let [open, most, started] = [0, 0, 0];
  const query = (...statement) => {
    most = Math.max(most, ++open);
    return stack.db.query(...statement).finally(() => open--);
  };
  const all = Promise.withResolvers();
  async function run(_payload, _job, db) {
    if (++started === 50) all.resolve();
    await all.promise;
    await db.query('SELECT');
  }
  await round(run, { db: { query } });
  t.is(most, 1);
  t.deepEqual(await stack.db.query('SELECT FROM grantwell.jobs'), []);
});

test('statements that wait for the connection share one outage, and later ones are tried', async (t) => {
  let asked = 0;
  const db = oneAtATime({ query: async () => (++asked === 1 ? Promise.reject(new Unavailable('Down.')) : []) });
  await Promise.all([1, 2, 3].map(() => t.throwsAsync(db.query('SELECT'), { message: 'Down.' })));
  t.deepEqual([await db.query('SELECT'), asked], [[], 2]);
});
