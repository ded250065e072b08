import { Refusal, refuseField } from '@grantwell/shared/errors';
import { z } from 'zod';
import { BY_CUSTOM_GRANT } from '../../domain/fields/grant-types.ts';
import { dueBeforeChange } from '../../domain/hooks/demands.ts';
import type { UnitOfWork } from '../../domain/tenants/unit-of-work.ts';
import type { Store } from '../../platform/storage/store.ts';
import { fromEpochSeconds } from '../../platform/time/clock.ts';
import { challengeHeader } from '../../protocol/callers/bearer.ts';
import { type Authentication, spendAuthentication } from '../../sign-in/attempts/authentication.ts';
import { checkPassword } from '../../sign-in/password/check.ts';
import { checkSecondFactor } from '../../sign-in/second-factor/check.ts';
import { FRESH_FOR, isFresh } from '../../sign-in/sessions/require-session.ts';
import type { UserCaller } from './access.ts';

/** The body fields with which a caller confirms a sensitive change. */
export const confirmation = {
  current_password: z.string().optional().describe('Needed unless the user signed in within the last five minutes.'),
  otp: z
    .string()
    .optional()
    .describe(
      'A code from the authenticator app, or a recovery code. Needed if the user has an app, unless they signed in with a second factor within the last five minutes.',
    ),
};

type Confirmation = z.output<z.ZodObject<typeof confirmation>>;

export const CONFIRMATION_REFUSALS = {
  401: 'The token is refused, or the sign-in is not recent and current_password was not sent or is not enough.',
  403: 'The token lacks a right, current_password is wrong, or otp is missing or wrong.',
  429: 'Too many wrong passwords or codes. Try again after Retry-After.',
};

/** RFC 9470 §3. A token with `cnf` is admitted only in the DPoP scheme, so the challenge names that scheme. */
function signInAgain({ claims }: UserCaller, message: string): Refusal {
  const code = 'insufficient_user_authentication';
  const headers = challengeHeader(Boolean(claims.cnf), { error: code, max_age: String(FRESH_FOR) });
  return new Refusal(401, message, { code, headers });
}

const wrongOtp = (): Refusal => refuseField('otp', 'is wrong, or was already used', 403);

/** Requires each factor that a sign-in would, unless a fresh sign-in has passed it. The caller spends the result. */
async function check(store: Store, caller: UserCaller, given: Confirmation): Promise<Authentication> {
  const { tenant, actor, claims, user } = caller;
  const { current_password: password, otp } = given;
  const attempt = { tenant, actor, clientId: claims.client_id };
  // What a custom grant takes, such as an old token, may have been issued long ago.
  const fresh = isFresh(fromEpochSeconds(Number(claims.auth_time))) && ![claims.amr].flat().includes(BY_CUSTOM_GRANT);
  if (password !== undefined) {
    const authn = await checkPassword(store, attempt, { name: user.username, password });
    if (authn?.user.id !== user.id) throw refuseField('current_password', 'is wrong', 403);
  } else if (!fresh) {
    throw signInAgain(caller, 'This change needs current_password, or a sign-in within the last five minutes.');
  }
  const shown = { user, amr: fresh ? [claims.amr].flat().map(String) : [] };
  const due = await dueBeforeChange(store, tenant, shown);
  if (due === 'passkey') {
    throw signInAgain(caller, 'This change needs a sign-in with a passkey within the last five minutes.');
  }
  if (due !== 'code') return shown;
  if (!otp) throw new Refusal(403, 'This change needs otp.', { code: 'mfa_required' });
  const authn = await checkSecondFactor(store, attempt, shown, otp);
  if (!authn) throw wrongOtp();
  return authn;
}

/** Makes a sensitive change and spends the `otp` in one transaction, so a refused change costs no recovery code. */
export async function confirmedChange<Result>(
  store: Store,
  caller: UserCaller,
  given: Confirmation,
  work: (unit: UnitOfWork) => Promise<Result>,
): Promise<Result> {
  const authn = await check(store, caller, given);
  return caller.change(async (unit) => {
    if (authn.spend && !(await spendAuthentication(unit, authn))) throw wrongOtp();
    return work(unit);
  });
}

/** For a sensitive change with a transaction of its own. The `otp` is spent even if that change then fails. */
export function confirmCaller(store: Store, caller: UserCaller, given: Confirmation): Promise<void> {
  return confirmedChange(store, caller, given, async () => {});
}
