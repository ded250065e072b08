import type { Job } from '../jobs/queue.ts';
import { after, DAY } from '../time/clock.ts';

export interface Mail {
  /** A mail with no address is still queued, then dropped unsent, so that timing does not show who has an account. */
  to: string | null | undefined;
  subject: string;
  /** Plain text. */
  paragraphs: string[];
  /** Shown after the first paragraph: a link to follow, or a code to type. */
  action?: { label: string; url: string } | { code: string };
  /** Seconds after which the mail is of no use, and is no longer tried. Three days by default. */
  lifetime?: number;
}

export interface QueuedMail extends Mail {
  /** The tenant's name. */
  sender: string;
}

/** All mail leaves through one server, so it has one destination. */
export const MAIL_SERVER = 'smtp';

export function mailJob({ settings }: { settings: { name: string } }, mail: Mail): Job<QueuedMail> {
  const expiresAt = after(mail.lifetime ?? 3 * DAY);
  return { kind: 'mail', destination: MAIL_SERVER, payload: { ...mail, sender: settings.name }, expiresAt };
}
