import { isLoopback } from '@grantwell/shared/loopback';
import type { AuthSettings } from '@grantwell/shared/settings';
import { compose } from './compose.ts';
import type { QueuedMail } from './mail.ts';

export type Transport = (mail: QueuedMail & { to: string }, id: string) => Promise<void>;

const PATIENCE_MS = 10_000;
/** A server may scan a mail before it says yes. Giving up then would send a second copy. */
const SILENCE_MS = 30_000;
/** The limit for one whole try, from connecting to the last reply. */
const DEADLINE_MS = 90_000;

export async function openSmtp(url: string) {
  const { createTransport } = await import('nodemailer');
  return createTransport({
    url,
    // Mail holds codes and links, so off this machine it needs TLS, unless the URL says requireTLS=false.
    requireTLS: !isLoopback(new URL(url).hostname),
    ignoreTLS: isLoopback(new URL(url).hostname),
    connectionTimeout: PATIENCE_MS,
    greetingTimeout: PATIENCE_MS,
    socketTimeout: SILENCE_MS,
  });
}

function bySmtp(url: string, from: string): Transport {
  return async (mail, id) => {
    const transport = await openSmtp(url);
    await transport.sendMail({
      ...compose(mail),
      from: { name: mail.sender, address: from },
      to: { name: '', address: mail.to },
      // The same on every try, so that a mailbox can drop a second copy.
      messageId: `<${id}@${from.split('@')[1]}>`,
      headers: { 'Auto-Submitted': 'auto-generated' },
      signal: AbortSignal.timeout(DEADLINE_MS),
    });
  };
}

/** Prints the demo's mail on the terminal. Mail holds codes and links, so it never goes through the log. */
const toTerminal: Transport = async (mail) => {
  const { subject, text } = compose(mail);
  console.log(`\nMail to ${mail.to}: ${subject}\n\n${text.replace(/^(?=.)/gm, '  ')}`);
};

export function transportFor({ smtpUrl, mailFrom, demo }: AuthSettings): Transport | undefined {
  if (smtpUrl) return bySmtp(smtpUrl, mailFrom);
  return demo ? toTerminal : undefined;
}
