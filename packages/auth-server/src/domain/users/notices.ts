import { enqueue, type Job } from '../../platform/jobs/queue.ts';
import { mailJob } from '../../platform/mail/mail.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';
import type { User } from './find.ts';

/** The mail that tells a user of a change to their account, at the address that they had before it. */
export function noticeTo(
  unit: UnitOfWork,
  user: User,
  subject: string,
  what: string,
  advice?: string,
): Job | undefined {
  if (!unit.sendsMail || !user.email) return undefined;
  const warning = `If that was not you, tell whoever runs ${unit.tenant.settings.name} at once.`;
  return mailJob(unit.tenant, { to: user.email, subject, paragraphs: [what, warning, ...(advice ? [advice] : [])] });
}

/** Queues a notice by itself, for a caller that has already made the change through a rule that emits the event. */
export const tellUser = (...notice: Parameters<typeof noticeTo>): Promise<void> =>
  enqueue(notice[0], [noticeTo(...notice)]);
