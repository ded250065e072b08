import { messageOf } from '@grantwell/shared/errors';
import type { Log } from '@grantwell/shared/logging';
import type { JobHandler } from '../jobs/worker.ts';
import { MINUTE } from '../time/clock.ts';
import type { QueuedMail } from './mail.ts';
import type { Transport } from './transport.ts';

interface Failure {
  /** `server`: no mail can go now. `mail`: this one cannot, for now. `recipient`: it never will. */
  blame: 'server' | 'mail' | 'recipient';
  /** For the log. A server's own words may quote the address or a link, so only its codes are kept. */
  reason: string;
}

interface SmtpError {
  code?: string;
  command?: string;
  response?: string;
  responseCode?: number;
}

/** RFC 3463 §3.8. A server that will not relay for us says 550 too, but that is for the operator to mend. */
const ABOUT_US = /^\d{3}[ -]5\.7\.|relay access|relay(ing)? (not|denied)|unable to relay|authenticat/i;

function failureOf(error: unknown): Failure {
  const { code, command = '', response = '', responseCode = 0 } = error as SmtpError;
  const status = /^\d{3}(?:[ -]\d\.\d+\.\d+)?/.exec(response)?.[0];
  const ofThisMail = ['RCPT TO', 'DATA', 'API'].includes(command) && code !== 'EAUTH';
  const reason = response || ofThisMail ? `${status ?? code} at ${command}` : messageOf(error);
  // RFC 5321 §4.2.2: no such mailbox, not here, or not a mailbox's name.
  const unknown = command === 'RCPT TO' && [550, 551, 553].includes(responseCode) && !ABOUT_US.test(response);
  return { blame: unknown ? 'recipient' : ofThisMail ? 'mail' : 'server', reason };
}

export const mailHandler = (transport: Transport, log: Log): JobHandler<QueuedMail> => ({
  kind: 'mail',
  atOnce: transport.connections,
  perDestination: transport.connections,
  async run({ to, ...mail }, { id, tries }) {
    try {
      if (to) await transport.send({ ...mail, to }, id);
    } catch (error) {
      const { blame, reason } = failureOf(error);
      const about = { mail_id: id, tries, reason };
      if (blame === 'recipient') return void log.warn(about, 'The mail server refused the recipient for good');
      log.warn(about, 'A mail could not be sent, and will be tried again');
      return blame === 'server' ? { longestPause: MINUTE, outage: true } : { longestPause: 15 * MINUTE };
    }
  },
});
