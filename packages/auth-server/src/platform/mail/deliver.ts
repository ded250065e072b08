import type { Log } from '@grantwell/shared/logging';
import type { JobHandler } from '../jobs/worker.ts';
import { MINUTE } from '../time/clock.ts';
import { failureOf } from './failure.ts';
import type { QueuedMail } from './mail.ts';
import type { Transport } from './transport.ts';

export const mailHandler = (transport: Transport, log: Log): JobHandler<QueuedMail> => ({
  kind: 'mail',
  atOnce: transport.connections,
  perDestination: transport.connections,
  async run({ to, ...mail }, { id, tries }) {
    try {
      if (to) await transport.send({ ...mail, to }, id);
    } catch (error) {
      const { blame, refused, reason } = failureOf(error);
      const about = { mail_id: id, tries, reason, refused };
      if (blame === 'recipient') return void log.warn(about, 'The mail server refused the recipient for good');
      log.warn(about, 'A mail could not be sent, and will be tried again');
      return blame === 'server' ? { longestPause: MINUTE, outage: true } : { longestPause: 15 * MINUTE };
    }
  },
});
