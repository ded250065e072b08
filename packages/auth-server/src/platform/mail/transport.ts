import type { AuthSettings } from '@grantwell/shared/settings';
import { compose } from './compose.ts';
import type { QueuedMail } from './mail.ts';
import { connectionsTo, DEADLINE_MS, openSmtp, type SmtpSettings } from './smtp.ts';

export interface Transport {
  /** How many mails it can send at once. */
  connections: number;
  send(mail: QueuedMail & { to: string }, id: string): Promise<void>;
  /** Call it once nothing is being sent. */
  close(): Promise<void>;
}

const FUNCTION_DEADLINE_MS = 30_000;

function bySmtp(settings: SmtpSettings): Transport {
  const from = settings.mailFrom;
  let pool: ReturnType<typeof openSmtp> | undefined;
  return {
    connections: connectionsTo(settings.smtpUrl),
    async send(mail, id) {
      pool ??= openSmtp(settings);
      await (await pool).sendMail({
        ...compose(mail),
        from: { name: mail.sender, address: from },
        to: { name: '', address: mail.to },
        // The same on every try, so that a mailbox can drop a second copy.
        messageId: `<${id}@${from.split('@')[1]}>`,
        headers: { 'Auto-Submitted': 'auto-generated' },
        signal: AbortSignal.timeout(DEADLINE_MS),
      });
    },
    // If the pool could not be opened, each mail has reported that already.
    close: async () => (await pool?.catch(() => undefined))?.close(),
  };
}

/** Hands each mail to the program. What that throws may quote the mail, so the log gets none of it. */
function byFunction(sendMail: NonNullable<AuthSettings['sendMail']>, from: string): Transport {
  return {
    connections: 4,
    async send(mail, id) {
      const { to, sender, action } = mail;
      const held = action && ('code' in action ? { code: action.code } : { link: action.url });
      let deadline: NodeJS.Timeout | undefined;
      const late = new Promise<'late'>((resolve) => {
        deadline = setTimeout(resolve, FUNCTION_DEADLINE_MS, 'late');
      });
      const sent = (async () => void (await sendMail({ id, to, from, fromName: sender, ...compose(mail), ...held })))();
      const fault = await Promise.race([sent.catch(() => 'failed'), late]);
      clearTimeout(deadline);
      // As a refusal of this one mail, so that an address which the function never takes holds up no other.
      if (fault)
        throw Object.assign(new Error('sendMail did not succeed'), { code: `sendMail ${fault}`, command: 'API' });
    },
    async close() {},
  };
}

/** Prints the demo's mail on the terminal. Mail holds codes and links, so it never goes through the log. */
const toTerminal: Transport = {
  connections: 1,
  async send(mail) {
    const { subject, text } = compose(mail);
    console.log(`\nMail to ${mail.to}: ${subject}\n\n${text.replace(/^(?=.)/gm, '  ')}`);
  },
  async close() {},
};

export function transportFor({ smtpUrl, sendMail, mailFrom, issuer, demo }: AuthSettings): Transport | undefined {
  if (sendMail) return byFunction(sendMail, mailFrom);
  if (smtpUrl) return bySmtp({ smtpUrl, mailFrom, issuer });
  return demo ? toTerminal : undefined;
}
