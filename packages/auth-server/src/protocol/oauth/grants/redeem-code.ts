import { accessIn, targetWithin } from '../../../domain/grants/access.ts';
import { type Code, holdCode, spendCode } from '../../../domain/grants/codes.ts';
import { createGrant, hasOldGeneration, invalidGrant } from '../../../domain/grants/grants.ts';
import { transact } from '../../../domain/tenants/unit-of-work.ts';
import { beginIssuance } from '../../../domain/tokens/access-token.ts';
import { findUser, holdUser } from '../../../domain/users/find.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { fromEpochSeconds, now } from '../../../platform/time/clock.ts';
import { Outdated, type Resolution, requireUnchanged, type TokenRequest } from './grant-type.ts';

/** For a code that is not spent, from `/authorize` or from a device. `gone` is what to say if it no longer works. */
export async function resolveCode(
  store: Store,
  tokenRequest: TokenRequest,
  code: Code,
  gone: string,
): Promise<Resolution> {
  const { tenant, client, actor, device, asked } = tokenRequest;
  if (hasOldGeneration(code, tenant, client) || (code.expiresAt && code.expiresAt <= now())) throw invalidGrant(gone);
  const { request } = code;
  const context = { ...accessIn(request), authTime: fromEpochSeconds(request.authTime), amr: request.amr };
  const issuance = beginIssuance(tokenRequest, targetWithin(tenant, client, context, { resource: asked.resource }));
  const user = await findUser(store.db, tenant.id, request.accountId);
  if (!user || user.disabled) throw invalidGrant(gone);
  const spend = () =>
    transact(store, tenant, actor, async (unit) => {
      const heldUser = await holdUser(unit, user);
      const heldCode = heldUser && (await holdCode(unit.tx, code));
      // The user was signed out, or another request spent the code. Starting again finds out which.
      if (!heldUser || !heldCode || heldCode.grantId) throw new Outdated();
      requireUnchanged(user, heldUser);
      const browser = { sessionId: request.sessionUid, inBrowser: request.redirectUri !== undefined };
      const granted = await createGrant(unit, issuance, { user, context, device, ...browser });
      await spendCode(unit.tx, code, granted.grantId);
      await tokenRequest.caller.requireWaiting();
      return granted;
    });
  return { subject: 'user', user, context, issuance, nonce: request.nonce, spend };
}
