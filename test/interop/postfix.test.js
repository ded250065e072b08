import ava from 'ava';
import { eventually } from '../harness/eventually.js';
import { request } from '../harness/http.js';
import { startMailbox } from '../harness/mailbox.js';
import { freePort } from '../harness/ports.js';
import { spawnCli } from '../harness/processes.js';
import { random } from '../harness/site.js';
import { startStack } from '../harness/stack.js';
import { outboxOf } from '../mail/outbox.js';
import { startPostfix } from './postfix.js';

const test = ava.serial;
const [FROM, ANN] = ['accounts@example.com', 'ann@example.com'];
const crowd = Array.from({ length: 30 }, (_, n) => `user${n}`);
const mailbox = await startMailbox();
const postfix = await startPostfix(mailbox, ['accounts', 'ann', 'doctor', ...crowd]);
// The stack's own node sends nothing.
const stack = await startStack({ api: false, env: { GRANTWELL_MAIL_FROM: FROM } });
const { queue, waiting, deliver } = outboxOf(stack);
test.beforeEach(() => stack.db.query('DELETE FROM grantwell.jobs'));
test.after.always(async () => {
  await postfix.stop();
  await Promise.all([stack.close(), mailbox.close()]);
});

/** This process started without NODE_EXTRA_CA_CERTS, so here the URL carries the certificate. */
const trusting = (url) => `${url}${url.includes('?') ? '&' : '?'}tls.ca=${encodeURIComponent(postfix.ca)}`;
const commandEnv = { GRANTWELL_SMTP_URL: postfix.url, NODE_EXTRA_CA_CERTS: postfix.caFile };

async function doctor(env) {
  const { status, stdout } = await stack.cli(['doctor', '--json'], { env: { ...commandEnv, ...env } });
  return { exit: status, ...JSON.parse(stdout).findings.find(({ check }) => check === 'mail') };
}

/** A mail fails with these settings and is kept, and arrives once they are mended. Returns the line in the log. */
async function keptUntilMended(t, url, changes) {
  const subject = random();
  await queue(ANN, { subject });
  const logged = await deliver(url, changes);
  t.is((await waiting()).length, 1);
  await stack.passTime(60);
  await deliver(trusting(postfix.url));
  t.like(await mailbox.next(ANN), { subject });
  return JSON.parse(logged.split('\n')[0]);
}

test('a node sends a reset link through Postfix, by STARTTLS and with a password, and then stops cleanly', async (t) => {
  const port = await freePort();
  const node = spawnCli(['serve', 'auth'], {
    env: {
      ...stack.env,
      ...commandEnv,
      GRANTWELL_ISSUER: stack.issuer,
      GRANTWELL_AUTH_PORT: String(port),
      GRANTWELL_WORKERS: '1',
    },
  });
  t.teardown(() => node.stop());
  await node.waitFor('listening');
  await stack.user({ email: ANN });
  await request(`http://127.0.0.1:${port}/api/v1/account/password-reset`, { json: { email: ANN } });
  const mail = await mailbox.next(ANN);
  t.regex(mail.link, /reset-password/);
  // RFC 3848: ESMTPSA is with TLS and authentication.
  t.regex(String(mail.headers.get('received')), /^from example\.com .*with ESMTPSA/s);
  t.like(await node.stop(), { status: 0 });
});

test('thirty mails to the smtps port take two connections', async (t) => {
  for (const user of crowd) await queue(`${user}@example.com`);
  const start = postfix.log().length;
  t.is(await deliver(trusting(postfix.tlsUrl)), '');
  for (const user of crowd) await mailbox.next(`${user}@example.com`);
  t.is(
    postfix
      .log()
      .slice(start)
      .match(/: connect from/g).length,
    2,
  );
});

test('doctor passes a good set-up, and Postfix queues no mail for it', async (t) => {
  const start = postfix.log().length;
  t.like(await doctor(), { status: 'ok' });
  await eventually('it has hung up', () => /lost connection after DATA/.test(postfix.log().slice(start)));
  t.notRegex(postfix.log().slice(start), /queue active/);
});

test('a wrong password keeps the mail, and fails doctor', async (t) => {
  const url = postfix.url.replace('grantwell:', 'grantwell:wrong');
  t.like(await keptUntilMended(t, trusting(url)), { refused: 'credentials', reason: '535 5.7.8 at AUTH PLAIN' });
  t.regex((await doctor({ GRANTWELL_SMTP_URL: url })).message, /refuses the user name or password\.$/);
});

test('an untrusted certificate keeps the mail, and fails doctor', async (t) => {
  t.regex((await keptUntilMended(t, postfix.url)).reason, /self.signed certificate/);
  const { status, message } = await doctor({ NODE_EXTRA_CA_CERTS: undefined });
  t.regex(`${status} ${message}`, /^fault .*self.signed certificate/);
});

test('a sender that is refused at RCPT TO keeps the mail, and fails doctor', async (t) => {
  const mailFrom = 'stranger@example.com';
  const line = await keptUntilMended(t, trusting(postfix.url), { mailFrom });
  t.like(line, { refused: 'sender', reason: '550 5.1.0 at RCPT TO' });
  const finding = await doctor({ GRANTWELL_MAIL_FROM: mailFrom });
  t.like(finding, { exit: 1, status: 'fault' });
  t.regex(finding.message, /refuses the sender: 550 5\.1\.0/);
});

test('mail without TLS is kept, and the log says that TLS is wanted', async (t) => {
  t.like(await keptUntilMended(t, postfix.url.split('?')[0]), { refused: 'plaintext' });
});

test('a greeting that is refused at RCPT TO keeps the mail', async (t) => {
  const line = await keptUntilMended(t, trusting(`${postfix.url}&name=container`));
  t.like(line, { refused: 'greeting', reason: '504 5.5.2 at RCPT TO' });
});

test('a machine that is refused at RCPT TO, for want of a password, keeps the mail', async (t) => {
  const line = await keptUntilMended(t, trusting(postfix.url.replace(/\/\/.*@/, '//')));
  t.like(line, { refused: 'host', reason: '554 5.7.1 at RCPT TO' });
});

test('mail for an unknown recipient is dropped, mail that is not relayed is kept, and other mail goes on', async (t) => {
  for (const to of ['nobody@example.com', 'ann@example.org', ANN]) await queue(to);
  const logged = await deliver(trusting(`${postfix.url}&maxConnections=1`));
  await mailbox.next(ANN);
  const [dropped, kept] = logged.split('\n', 2).map((line) => JSON.parse(line));
  t.like([dropped, kept], [{ refused: 'recipient' }, { refused: 'relaying' }]);
  t.deepEqual(
    (await waiting()).map((job) => job.id),
    [kept.mail_id],
  );
});
