import { enqueue } from '@grantwell/auth-server/platform/jobs/queue';
import { runDueJobs } from '@grantwell/auth-server/platform/jobs/worker';
import { mailHandler } from '@grantwell/auth-server/platform/mail/deliver';
import { mailJob } from '@grantwell/auth-server/platform/mail/mail';
import { transportFor } from '@grantwell/auth-server/platform/mail/transport';
import { createLog } from '@grantwell/shared/logging';
import { startMailbox } from '../harness/mailbox.js';

export const queueMail = (unit, ...mails) =>
  enqueue(
    unit,
    mails.map((mail) => mailJob(unit.tenant, { subject: 'Hello', paragraphs: ['Some words.'], ...mail })),
  );

export const recipients = (mailbox) => mailbox.all.flatMap((mail) => mail.recipients);

export async function mailboxFor(t, options) {
  const mailbox = await startMailbox(options);
  t.teardown(mailbox.close);
  return mailbox;
}

/** The mail queue of a stack whose own node sends nothing. */
export const outboxOf = (stack) => ({
  queue: (to, more) => stack.change((unit) => queueMail(unit, { to, ...more })),
  waiting: () => stack.db.query('SELECT * FROM grantwell.jobs ORDER BY position'),
  /** One round of what a node does in the background, with `changes` over its settings. Returns what it logged. */
  async deliver(smtpUrl, changes) {
    const lines = [];
    const log = await createLog('auth', 'debug', { write: (line) => lines.push(line) });
    const transport = transportFor({ ...stack.settings, smtpUrl, ...changes });
    await runDueJobs(stack.store, log, mailHandler(transport, log), new AbortController().signal);
    await transport.close();
    return lines.join('');
  },
});
