import { throttle } from '../../platform/storage/throttle.ts';
import { SLACK } from '../revocation/publish.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';

/** One sign-in can make two entries in the feed, as a token and as a grant, and two periods' entries can overlap. */
const SHARES = 5;

/**
 * Limits one user's sign-ins to an OWIN app. Such an app never refreshes, so passing `revocation_cap` would sign all of
 * its users out. Revocations cannot be refused, so the limit is on the sign-ins that could later be revoked.
 */
export async function countOwinSignIn(
  { tx, vault, tenant }: UnitOfWork,
  clientId: string,
  userId: string,
): Promise<void> {
  const { owin, revocation_cap } = tenant.settings;
  if (!owin?.clients.includes(clientId)) return;
  const tries = Math.max(1, Math.floor(revocation_cap / SHARES));
  const limit = { name: 'owin-sign-in', tries, seconds: owin.access_token_lifetime + SLACK };
  await throttle({ db: tx, vault }, limit, `${tenant.id} ${clientId} ${userId}`, 'sign-ins of this user to this app');
}
