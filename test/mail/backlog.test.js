// Whose mail goes when there is much of it, and by which connections.
import ava from 'ava';
import { withCodes } from '../codes/codes.js';
import { eventually } from '../harness/eventually.js';
import { request } from '../harness/http.js';
import { startNode } from '../harness/node.js';
import { random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { mailboxFor, outboxOf, queueMail, recipients } from './outbox.js';

const test = ava.serial;
const stack = await startStack({ api: false });
const { queue, waiting, deliver } = outboxOf(stack);
test.beforeEach(() => stack.db.query('DELETE FROM grantwell.jobs'));
test.after.always(() => stack.close());

/** Mails that last a day, as those of sign-ups do. */
function flood(site, count, more) {
  const mails = Array.from({ length: count }, () => ({ to: `${random()}@example.com`, lifetime: 86_400, ...more }));
  return site.change((unit) => queueMail(unit, ...mails));
}

const connectionsUsed = (mailbox) => new Set(mailbox.all.map((mail) => mail.connection)).size;

test("with every connection busy on other tenants' backlogs, a tenant's mail takes the first that is free", async (t) => {
  for (let n = 0; n < 6; n++) await flood(await stack.addTenant(), 4);
  const [held, end] = [[], Promise.withResolvers()];
  const hold = () => Promise.race([new Promise((release) => held.push(release)), end.promise]);
  const mailbox = await mailboxFor(t, { hold });
  const done = deliver(mailbox.url);
  await eventually('four mails are being sent', () => held.length === 4);
  await queue('ann@example.com', { lifetime: 86_400 });
  held[0]();
  await eventually('a fifth is', () => held.length === 5).finally(end.resolve);
  await done;
  t.is(recipients(mailbox).indexOf('ann@example.com'), 4);
  t.deepEqual([mailbox.all.length, connectionsUsed(mailbox)], [25, 4]);
});

test('a reset and a passcode pass the sign-ups that wait in their own tenant', async (t) => {
  const site = await stack.addTenant(withCodes());
  const [forgetful, passwordless] = [await site.user(), await site.user()];
  await flood(site, 20);
  const end = Promise.withResolvers();
  const mailbox = await mailboxFor(t, { hold: (mail) => mail.subject === 'Hello' && end.promise });
  const node = await startNode(stack, { smtpUrl: mailbox.url });
  t.teardown(node.close);
  t.teardown(end.resolve);
  const atNode = `${node.url}/t/${site.id}`;
  await request(`${atNode}/api/v1/account/password-reset`, { json: { email: forgetful.email } });
  await request(`${atNode}/passcode`, { form: { client_id: 'app', email: passwordless.email } });
  t.regex((await mailbox.next(forgetful.email)).subject, /password/);
  t.regex((await mailbox.next(passwordless.email)).subject, /passcode/);
  t.true(mailbox.all.length <= 4);
});

test('mail to one address arrives in order, from several nodes, urgent or not', async (t) => {
  const subjects = Array.from({ length: 12 }, (_, n) => `Mail ${n}`);
  for (const [n, subject] of subjects.entries()) {
    await queue(n % 2 ? 'Ann@example.com' : 'ann@example.com', { subject, lifetime: n < 6 ? 86_400 : 600 });
  }
  const mailbox = await mailboxFor(t);
  await Promise.all([1, 2, 3].map(() => deliver(mailbox.url)));
  t.deepEqual(
    mailbox.all.map((mail) => mail.subject),
    subjects,
  );
});

test('the URL can lower the number of connections, and tenants still take turns', async (t) => {
  await flood(stack, 6);
  await flood(await stack.addTenant(), 1, { to: 'ann@example.com' });
  const mailbox = await mailboxFor(t);
  await deliver(`${mailbox.url}?maxConnections=1`);
  t.deepEqual([recipients(mailbox).indexOf('ann@example.com'), connectionsUsed(mailbox)], [1, 1]);
});

test('a node keeps its connection between mails, replaces one that the server drops, and closes it when it stops', async (t) => {
  const mailbox = await mailboxFor(t);
  const node = await startNode(stack, { smtpUrl: mailbox.url });
  async function send() {
    await queue('ann@example.com');
    await eventually('it is sent', async () => (await waiting()).length === 0);
  }
  try {
    await send();
    await send();
    t.is(connectionsUsed(mailbox), 1);
    for (const drop of [
      (connection) => connection.send(421, 'Idle for too long'),
      (connection) => connection.close(),
    ]) {
      drop(mailbox.connections()[0]);
      await send();
    }
    t.deepEqual([mailbox.all.length, connectionsUsed(mailbox)], [4, 3]);
    t.notRegex(node.logs.join(), /"warn"/);
  } finally {
    await node.close();
  }
  // Less than the time after which an idle connection ends by itself.
  await eventually('no connection is left', () => mailbox.connections().length === 0, 10_000);
});

test("the greeting names the issuer's host, or else the sender's domain, unless the URL has a name", async (t) => {
  const mailbox = await mailboxFor(t);
  async function greeting(issuer, query = '') {
    await queue('ann@example.com');
    await deliver(mailbox.url + query, { issuer, mailFrom: 'accounts@example.org' });
    return mailbox.all.at(-1).greeting;
  }
  t.is(await greeting('https://id.example.com:8443/auth'), 'id.example.com');
  t.is(await greeting('https://id.example.com', '?name=out.example.net'), 'out.example.net');
  for (const host of ['localhost', 'id.localhost', '10.1.2.3', '[::1]'])
    t.is(await greeting(`http://${host}`), 'example.org');
});
