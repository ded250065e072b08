import { throttle } from '../../platform/storage/throttle.ts';
import { SLACK } from '../revocation/publish.ts';
import type { UnitOfWork } from '../tenants/unit-of-work.ts';

/** A sign-in can be revoked twice, as a token and as a grant, and those of two periods can be live together. */
const SHARES = 5;

/**
 * For a client that never refreshes, passing `revocation_cap` signs every user out. A revocation cannot be refused,
 * so it is one user's sign-ins that are kept below the cap.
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
