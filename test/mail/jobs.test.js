// The queue's own rules, with handlers that stand in for deliveries.
import { enqueue } from '@grantwell/auth-server/platform/jobs/queue';
import { runDueJobs } from '@grantwell/auth-server/platform/jobs/worker';
import ava from 'ava';
import { eventually } from '../harness/eventually.js';
import { startStack } from '../harness/stack.js';

const test = ava.serial;
const stack = await startStack({ api: false });
test.beforeEach(() => stack.db.query('DELETE FROM grantwell.jobs'));
test.after.always(() => stack.close());

// No node runs this kind. Each job's payload is its destination.
const kind = 'trial';

function queue(destination, count = 1) {
  const job = { kind, destination, payload: destination, expiresAt: new Date(Date.now() + 86_400_000) };
  return stack.change((unit) => enqueue(unit, Array(count).fill(job)));
}

/** Runs what is due, and returns the destinations that were tried. */
async function round(run = () => {}, log = undefined) {
  const tried = [];
  const handler = { kind, perDestination: 10, run: async (destination) => tried.push(destination) && run(destination) };
  await runDueJobs(stack.store, log, handler, new AbortController().signal);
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
  await round(() => Promise.reject(new Error('no keys')), { warn: ({ err }) => logged.push(err.message) });
  t.is(logged[0], 'no keys');
  await stack.passTime(2);
  t.deepEqual(await round(), ['broken']);
});

test('after an outage no more jobs are started until the next poll', async (t) => {
  await queue('server', 5);
  const handler = { kind, perDestination: 1, run: async () => ({ longestPause: 60, outage: true }) };
  await runDueJobs(stack.store, undefined, handler, new AbortController().signal);
  t.deepEqual(await stack.db.query('SELECT sum(tries)::int FROM grantwell.jobs'), [{ sum: 1 }]);
});
