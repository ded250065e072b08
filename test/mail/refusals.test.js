// What a server's answer to RCPT TO means for the mail, for the log and for `doctor`.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { createInterface } from 'node:readline';
import ava from 'ava';
import { checkMail } from '../../packages/cli/src/doctor/mail.ts';
import { eventually } from '../harness/eventually.js';
import { startStack } from '../harness/stack.js';
import { mailboxFor, outboxOf } from './outbox.js';

const test = ava.serial;
const stack = await startStack({ api: false });
const { queue, waiting, deliver } = outboxOf(stack);
test.beforeEach(() => stack.db.query('DELETE FROM grantwell.jobs'));
test.after.always(() => stack.close());

const doctor = (smtpUrl) => checkMail({ ...stack.settings, smtpUrl });

/** Gives one command exactly this reply. smtp-server cannot be made to send several lines. */
async function serverThatAnswers(t, command, reply) {
  const server = createServer((socket) => {
    socket.on('error', () => {}).write('220 Ready\r\n');
    createInterface({ input: socket })
      .on('error', () => {})
      .on('line', (line) =>
        socket.write(`${line.startsWith(command) ? reply.replaceAll('\n', '\r\n') : '250 Ok'}\r\n`),
      );
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  t.teardown(() => server.close());
  return `smtp://127.0.0.1:${server.address().port}`;
}

const EXIM_CALLOUT = '550-Verification failed for <us@example.org>\n550-Response: 550 5.1.1 User unknown';

/** The reply, what the log says was refused, and the status in `doctor`. */
const KEPT = [
  ['550 5.1.0 <us@example.org>: Sender address rejected: User unknown in virtual mailbox table', 'sender', 'fault'],
  ['553 5.7.1 <us@example.org>: Sender address rejected: not owned by user app', 'sender', 'fault'],
  ['550 Sender verify failed', 'sender', 'fault'],
  [`${EXIM_CALLOUT}\n550 Sender verify failed`, 'sender', 'fault'],
  ['553 5.1.8 Domain does not exist', 'sender', 'fault'],
  ['550 5.5.2 <node>: Helo command rejected: need fully-qualified hostname', 'greeting', 'fault'],
  ['550 5.0.0 <unknown[192.0.2.1]>: Client host rejected: Access denied', 'host', 'fault'],
  ['530 5.7.0 Must issue a STARTTLS command first', 'plaintext', 'fault'],
  ['530 5.7.0 Authentication required', 'credentials', 'fault'],
  ['550 relay not permitted', 'relaying', 'warning'],
  ['554 5.7.1 <ann@example.com>: Relay access denied', 'relaying', 'warning'],
  ['550 Administrative prohibition', undefined, 'warning'],
  ['550 5.7.1 Unknown user or wrong network', undefined, 'warning'],
  ['550 <no such user@example.com> is over its hourly limit', undefined, 'warning'],
  ['450 4.1.1 <ann@example.com>: Recipient address rejected: User unknown', undefined, 'warning'],
  ['421 4.7.0 Too many errors', undefined, 'fault'],
];

for (const [reply, refused, status] of KEPT) {
  test(`a mail is kept, and doctor reports a ${status}, after ${JSON.stringify(reply)}`, async (t) => {
    const url = await serverThatAnswers(t, 'RCPT', reply);
    await queue('ann@example.com');
    const logged = await deliver(url);
    t.is((await waiting()).length, 1);
    t.is(JSON.parse(logged.split('\n')[0]).refused, refused);
    t.notRegex(logged, /@example/);
    const finding = await doctor(url);
    t.is(finding.status, status);
    t.true(finding.message.includes(reply.replaceAll('\n', ' ')));
  });
}

for (const reply of [
  '550 5.1.1 <ann@example.com>: Recipient address rejected: User unknown in relay recipient table',
  '550 5.1.1 <sender@example.com>: Recipient address rejected: User unknown in local recipient table',
  '556 5.1.10 <ann@example.com>: Recipient address rejected: Domain example.com does not accept mail (nullMX)',
  '501 5.1.3 Bad recipient address syntax',
  '550 Unrouteable address',
  '550 Unknown user',
]) {
  test(`a mail is dropped, and doctor finds nothing, after "${reply}"`, async (t) => {
    const url = await serverThatAnswers(t, 'RCPT', reply);
    await queue('ann@example.com');
    t.like(JSON.parse(await deliver(url)), { refused: 'recipient' });
    t.deepEqual(await waiting(), []);
    t.like(await doctor(url), { status: 'ok' });
  });
}

test('a sender that is refused at MAIL FROM is named too, whatever the words', async (t) => {
  const url = await serverThatAnswers(t, 'MAIL', '550 5.1.1 No such user');
  await queue('ann@example.com');
  t.like(JSON.parse(await deliver(url)), { refused: 'sender' });
  t.is((await waiting()).length, 1);
  t.regex((await doctor(url)).mend, /GRANTWELL_MAIL_FROM/);
});

test("a refused sender stops the round, unless it is only the recipient's own server that refuses", async (t) => {
  async function tried(reply) {
    await stack.db.query('DELETE FROM grantwell.jobs');
    for (const name of ['ann', 'bob', 'cy']) await queue(`${name}@example.com`);
    await deliver(`${await serverThatAnswers(t, 'RCPT', reply)}?maxConnections=1`);
    return (await waiting()).filter((job) => job.tries > 0).length;
  }
  t.is(await tried('550 Sender verify failed'), 1);
  t.is(await tried('550 5.1.1 <ann@example.com>: Recipient address rejected: host said: 550 Sender verify failed'), 3);
});

test('doctor leaves no mail and no connection at a server that would take one', async (t) => {
  const mailbox = await mailboxFor(t);
  t.like(await doctor(mailbox.url), { status: 'ok' });
  await eventually('it has hung up', () => mailbox.connections().length === 0);
  t.deepEqual(mailbox.all, []);
});
