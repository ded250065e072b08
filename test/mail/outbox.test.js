import { countMailRequest } from '@grantwell/auth-server/domain/self-service/mail-limits';
import { runDueJobs } from '@grantwell/auth-server/platform/jobs/worker';
import { mailHandler } from '@grantwell/auth-server/platform/mail/deliver';
import { openDatabase } from '@grantwell/shared/database';
import ava from 'ava';
import { eventually } from '../harness/eventually.js';
import { startNode } from '../harness/node.js';
import { random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { mailboxFor, outboxOf, queueMail, recipients } from './outbox.js';

// They share one queue. The stack's own node sends nothing, so each test decides who does.
const test = ava.serial;
const stack = await startStack({ api: false });
const { queue, waiting, deliver } = outboxOf(stack);
test.beforeEach(() => stack.db.query('DELETE FROM grantwell.jobs'));
test.after.always(() => stack.close());

/** A node that has claimed a mail, and is still sending it. Closing the database that it returns is its death. */
async function startHangingNode(t) {
  const [db, sending, stop] = [
    openDatabase(stack.settings.databaseUrl),
    Promise.withResolvers(),
    new AbortController(),
  ];
  const handler = mailHandler({ connections: 1, send: () => new Promise(sending.resolve) });
  const round = runDueJobs({ ...stack.store, db }, { warn() {} }, handler, stop.signal).catch(() => {});
  const finish = await sending.promise;
  t.teardown(async () => {
    stop.abort();
    finish();
    await round;
    await db.close().catch(() => {});
  });
  return db;
}

test('a node that is still sending keeps its claim', async (t) => {
  const mailbox = await mailboxFor(t);
  await queue('ann@example.com');
  await startHangingNode(t);
  const [{ due_at: first }] = await waiting();
  await stack.passTime(40);
  await eventually('the claim is renewed', async () => (await waiting())[0].due_at > first);
  await stack.passTime(40);
  await deliver(mailbox.url);
  t.deepEqual(recipients(mailbox), []);
});

test('mail queued during an outage arrives after it, across a restart', async (t) => {
  const mailbox = await mailboxFor(t);
  await mailbox.close();
  const first = await startNode(stack, { smtpUrl: mailbox.url });
  await queue('ann@example.com');
  await eventually('a try has failed', () => first.logs.join().includes('ECONNREFUSED')).finally(first.close);
  await mailbox.start();
  await stack.passTime(60);
  t.teardown((await startNode(stack, { smtpUrl: mailbox.url })).close);
  const mail = await mailbox.next('ann@example.com');
  t.like(mail, { subject: 'Hello', from: { value: [{ name: 'Grantwell', address: 'no-reply@localhost' }] } });
  await eventually('the queue is empty', async () => (await waiting()).length === 0);
});

test('a mail whose node died while sending is taken by another within a minute', async (t) => {
  const mailbox = await mailboxFor(t);
  await queue('ann@example.com');
  await (await startHangingNode(t)).close();
  await deliver(mailbox.url);
  t.deepEqual(recipients(mailbox), []);
  await stack.passTime(60);
  await deliver(mailbox.url);
  t.deepEqual(recipients(mailbox), ['ann@example.com']);
});

test('several nodes send each mail once', async (t) => {
  const mailbox = await mailboxFor(t);
  const all = Array.from({ length: 12 }, (_, n) => `user${n + 10}@example.com`);
  await Promise.all(all.map((to) => queue(to)));
  await Promise.all([1, 2, 3, 4].map(() => deliver(mailbox.url)));
  t.deepEqual(recipients(mailbox).sort(), all);
  t.deepEqual(await waiting(), []);
});

test('nothing is sent for a change that rolled back, with no address, or past its use', async (t) => {
  const mailbox = await mailboxFor(t);
  const undone = stack.change(async (unit) => {
    await queueMail(unit, { to: 'undone@example.com', subject: 'Hello', paragraphs: [] });
    throw new Error('undone');
  });
  await t.throwsAsync(undone, { message: 'undone' });
  await Promise.all([queue(null), queue('late@example.com', { lifetime: 60 }), queue('ann@example.com')]);
  await stack.passTime(61);
  t.is(await deliver(mailbox.url), '');
  t.deepEqual(recipients(mailbox), ['ann@example.com']);
});

test('a refused recipient holds up nobody, and only an unknown one is given up', async (t) => {
  let refusals = {
    'unknown@example.com': '550 5.1.1 No such user',
    'greylisted@example.com': '450 4.2.0 Come back later',
    'policy@example.com': '550 5.7.1 Not from you',
    'relay@example.com': '550 relay not permitted',
  };
  const mailbox = await mailboxFor(t, { refuse: (address) => refusals[address] });
  const [, ...kept] = Object.keys(refusals);
  for (const to of [...Object.keys(refusals), 'ann@example.com']) await queue(to);
  await deliver(mailbox.url);
  t.deepEqual(recipients(mailbox), ['ann@example.com']);
  refusals = {};
  await stack.passTime(60);
  await deliver(mailbox.url);
  t.deepEqual(recipients(mailbox).slice(1).sort(), kept);
});

test('neither the table nor the log shows an address, a code or a password, even if the server quotes them', async (t) => {
  const [to, code, password] = [`${random()}@example.com`, random(), random()];
  const onData = (stream, _session, done) =>
    stream.resume().on('end', () => done(Object.assign(new Error(`5.7.1 ${to} ${code}`), { responseCode: 554 })));
  const onAuth = (auth, _session, done) => done(new Error(`${auth.password} is wrong`));
  const mailbox = await mailboxFor(t, { onData, onAuth, allowInsecureAuth: true });
  await queue(to, { action: { code } });
  let logged = await deliver(mailbox.url);
  await stack.passTime(60);
  logged += await deliver(mailbox.url.replace('//', `//sender:${password}@`));
  t.regex(logged, /554 5\.7\.1 at DATA.*535 at AUTH/s);
  const [row] = await waiting();
  for (const secret of [to, code, password]) t.false(`${logged} ${Object.values(row)}`.includes(secret));
});

test('no name can add a header, a recipient, a line or a tag', async (t) => {
  const mailbox = await mailboxFor(t);
  const name = `<img src=x>"Ann" & 'co'\r\nBcc: eve@example.com\r\n.\r\nRCPT TO:<eve@example.com>`;
  const sender = '"Acme" <eve@example.com>, <b>';
  const site = await stack.addTenant({ name: sender });
  const action = { label: name, url: 'https://example.com/?a="><b>' };
  await site.change((unit) =>
    queueMail(unit, { to: 'ann@example.com', subject: name, paragraphs: [name, name], action }),
  );
  await deliver(mailbox.url);
  const [mail] = mailbox.all;
  t.deepEqual(recipients(mailbox), ['ann@example.com']);
  t.deepEqual(mail.from.value, [{ name: sender, address: 'no-reply@localhost' }]);
  t.false(mail.headers.has('bcc'));
  t.is(mail.subject, name.replaceAll('\r\n', ' '));
  t.notRegex(mail.text, /^(Bcc|RCPT)/m);
  t.notRegex(mail.html, /<img|<b>|<eve/);

  for (const to of ['a@example.com, eve@example.com', 'a@example.com>\r\nRCPT TO:<eve@example.com']) await queue(to);
  await deliver(mailbox.url);
  t.false(recipients(mailbox).includes('eve@example.com'));
});

test('to any host but loopback, mail goes only over TLS with a good certificate, unless the URL says so', async (t) => {
  const plain = await mailboxFor(t, { disabledCommands: ['STARTTLS'] });
  const selfSigned = await mailboxFor(t);
  // The same socket, under a spelling that the server does not take for loopback.
  const send = async ({ url }, query = '') => {
    await stack.db.query('DELETE FROM grantwell.jobs');
    await queue('ann@example.com');
    return deliver(url.replace('127.0.0.1', '[::ffff:127.0.0.1]') + query);
  };
  t.regex(await send(plain), /STARTTLS/);
  t.regex(await send(plain, '?ignoreTLS=true'), /STARTTLS/);
  t.regex(await send(selfSigned), /certificate/);
  t.is((await waiting()).length, 1);
  t.deepEqual([plain.all, selfSigned.all], [[], []]);
  await send(plain, '?requireTLS=false');
  await send(selfSigned, '?tls.rejectUnauthorized=false');
  t.like([plain.all, selfSigned.all], [[{ secure: false }], [{ secure: true }]]);
});

test('with no mail server, production says what is off, and the demo prints mail to the terminal', async (t) => {
  t.regex(stack.logs.join(), /"warn".*GRANTWELL_SMTP_URL is not set, so these are off: sign-up, password reset/);
  const [printed, print] = [[], console.log];
  console.log = (text) => printed.push(text);
  t.teardown(() => Object.assign(console, { log: print }));
  const demo = await startNode(stack, { demo: true });
  t.teardown(demo.close);
  await queue('ann@example.com', { action: { code: '8642 9753' } });
  t.regex(await eventually('it is printed', () => printed[0]), /Mail to ann@example.com: Hello.*8642 9753/s);
  t.notRegex(demo.logs.join(), /8642 9753|are off/);
});

test("a stranger can neither flood a mailbox from one address nor stop its owner's mail", async (t) => {
  const tenant = await stack.change(async (unit) => unit.tenant);
  const ask = (address, to) =>
    countMailRequest(stack.store, tenant, { name: 'anonymous', address }, to).then(
      () => 1,
      (error) => (error.status === 429 && error.headers['Retry-After'] ? 0 : Promise.reject(error)),
    );
  async function allowed(tries, address, to = () => 'Ann@example.com') {
    let sum = 0;
    for (let n = 0; n < tries; n++) sum += await ask(address, to(n));
    return sum;
  }
  t.is(await allowed(25, '10.0.0.1'), 5);
  for (const address of ['10.0.0.2', '10.0.0.3', '10.0.0.4']) t.is(await allowed(6, address), 5);
  t.is(await allowed(3, '10.0.0.5', () => 'ann@example.com'), 1);
  t.is(await allowed(32, '10.0.0.6', (n) => `user${n}@example.com`), 30);
});
