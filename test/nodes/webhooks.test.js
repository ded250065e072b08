import test from 'ava';
import { CLIENTS } from '../administering/administrators.js';
import { withFeed } from '../events/feed.js';
import { createCluster } from '../harness/cluster.js';
import { sql } from '../harness/database.js';
import { eventually } from '../harness/eventually.js';
import { startPostgres } from '../harness/postgres.js';
import { random } from '../harness/site.js';
import { startWebhookReceiver } from '../harness/webhook-receiver.js';

const PATIENCE_MS = 90_000;

const postgres = await startPostgres({ fsync: true });
const receiver = await startWebhookReceiver();
const cluster = await createCluster(postgres.url, {
  tenant: { clients: CLIENTS, webhooks: [receiver.webhook(['user.created'])] },
});
const { nodes } = cluster;
await Promise.all(nodes.map((node) => node.start()));
const site = await withFeed(cluster);

test.after.always(async () => {
  await cluster.close();
  receiver.close();
  await postgres.destroy();
});

const query = (text) => sql(postgres.url, text);
const namesIn = (events) => events.map(({ data }) => data.user.username).sort();

/** Makes the commit of the user "doomed" wait, so that the crash finds a change whose event and job are written. */
const STALL = `CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(60); RETURN NULL; END $$;
  CREATE CONSTRAINT TRIGGER stall AFTER INSERT ON grantwell.users INITIALLY DEFERRED
    FOR EACH ROW WHEN (NEW.username = 'doomed') EXECUTE FUNCTION stall()`;

test.serial(
  'through a crash of Postgres and the death of a node, every committed event arrives, and no other',
  async (t) => {
    await query(STALL);
    const [confirmed, followed] = [[], []];
    let [running, cursor] = [true, undefined];
    const add = async (username) =>
      (await site.call('POST', '/users', { username })).status === 201 && confirmed.push(username);
    async function read() {
      const more = await site.catchUp(cursor, { type: 'user.created' });
      followed.push(...more.events);
      cursor = more.cursor;
      return true;
    }
    async function keepOn(work) {
      while (running) await eventually('it works again', work, PATIENCE_MS);
    }
    const work = [() => add(random()), () => add(random()), read].map(keepOn);
    const progress = async () => {
      const [users, requests] = [confirmed.length + 20, receiver.requests.length + 10];
      await eventually(
        'more is done',
        () => confirmed.length > users && receiver.requests.length > requests,
        PATIENCE_MS,
      );
    };

    await progress();
    const doomed = add('doomed').catch(() => false);
    await eventually(
      'it commits',
      async () => (await query(`SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'`))[0],
    );
    await postgres.crash();
    t.false(await doomed);
    await postgres.start();
    await progress();

    // Each node takes five at once, so ten unanswered requests show that the one to be killed has some in hand.
    const [killed, unanswered] = [Promise.withResolvers(), new Set()];
    receiver.answer = (request) => unanswered.add(request) && killed.promise;
    await eventually('both nodes are sending', () => unanswered.size >= 10, PATIENCE_MS);
    await nodes[0].kill();
    receiver.answer = () => 204;
    killed.resolve(500);
    await progress();
    running = false;
    await Promise.all(work);

    // In place of waiting 45 s for the claims that were cut off to lapse.
    await query(`UPDATE grantwell.jobs SET due_at = now()`);
    await eventually(
      'the queue is empty',
      async () => !(await query('SELECT FROM grantwell.jobs LIMIT 1'))[0],
      PATIENCE_MS,
    );
    await eventually('the reader has caught up', read);

    const committed = (await query('SELECT username FROM grantwell.users')).map(({ username }) => username).sort();
    const accepted = receiver.requests.filter((request) => !unanswered.has(request));
    const distinct = (requests) => [...new Map(requests.map(({ event }) => [event.id, event])).values()];
    t.deepEqual(namesIn(distinct(accepted)), committed);
    t.deepEqual(namesIn(distinct(receiver.requests)), committed);
    t.deepEqual(namesIn(followed), committed);
    t.false(committed.includes('doomed'));
    t.true(confirmed.every((name) => committed.includes(name)));
    t.true(receiver.requests.every(({ verified }) => verified));
  },
);

test.serial('a node that is told to stop does not wait out a receiver that hangs', async (t) => {
  const { length } = receiver.requests;
  receiver.answer = () => new Promise(() => {});
  await site.call('POST', '/webhooks/crm/test');
  await receiver.received(length + 1);
  t.like(await nodes[1].process.stop(), { status: 0 });
  t.deepEqual(await query('SELECT cause FROM grantwell.webhook_deliveries WHERE NOT delivered'), [
    { cause: 'the node stopped before the answer came' },
  ]);
});
