import { randomUUID } from 'node:crypto';
import type { Job } from '../jobs/queue.ts';
import { after, DAY, HOUR } from '../time/clock.ts';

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

/** Followed by a tenant's id, the destination of its mail that is not urgent. */
export const ORDINARY_MAIL = 'mail ';
const URGENT_MAIL = 'urgent mail ';

/**
 * Destinations take turns, and each tenant has two. Someone is waiting for a mail that lasts only an hour or less,
 * such as a reset link or a passcode, so it does not queue behind sign-ups and notices.
 */
export function mailJob(tenant: { id: string; settings: { name: string } }, mail: Mail): Job<QueuedMail> {
  const lifetime = mail.lifetime ?? 3 * DAY;
  return {
    kind: 'mail',
    destination: (lifetime <= HOUR ? URGENT_MAIL : ORDINARY_MAIL) + tenant.id,
    // A mail with no address takes the same steps, and waits for no other.
    sequence: mail.to?.toLowerCase() ?? randomUUID(),
    payload: { ...mail, sender: tenant.settings.name },
    expiresAt: after(lifetime),
  };
}
