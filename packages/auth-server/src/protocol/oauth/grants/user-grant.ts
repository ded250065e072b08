import type { Refusal } from '@grantwell/shared/errors';
import { secondFactorDue } from '../../../domain/credentials/second-factors.ts';
import { grantableAccess, targetWithin } from '../../../domain/grants/access.ts';
import { createGrant, invalidGrant, oauthError } from '../../../domain/grants/grants.ts';
import { admitSignIn } from '../../../domain/hooks/sign-in.ts';
import { actingAs } from '../../../domain/self-service/requester.ts';
import { transact } from '../../../domain/tenants/unit-of-work.ts';
import { beginIssuance } from '../../../domain/tokens/access-token.ts';
import { emit } from '../../../platform/events/emit.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { now } from '../../../platform/time/clock.ts';
import { type Authentication, spendAuthentication } from '../../../sign-in/attempts/authentication.ts';
import type { Attempt } from '../../../sign-in/attempts/guesses.ts';
import { checkSecondFactor } from '../../../sign-in/second-factor/check.ts';
import { type Resolution, requireUnchanged, type TokenRequest } from './grant-type.ts';

const mfaRequired = (why: string): Refusal => oauthError('mfa_required', why);

async function addSecondFactor(
  store: Store,
  attempt: Attempt,
  first: Authentication,
  otp: string | undefined,
  demanded = false,
): Promise<Authentication> {
  const due = await secondFactorDue(store.db, attempt.tenant, first, demanded);
  if (!due) return first;
  const account = `${attempt.tenant.issuer}/account`;
  if (due === 'setup')
    throw mfaRequired(`the user must have a second factor and has none: they can set one up at ${account}`);
  if (due === 'passkey') throw mfaRequired('the user must sign in with their passkey');
  if (!otp) throw mfaRequired('send the request again with otp: a code from the authenticator app, or a recovery code');
  const authn = await checkSecondFactor(store, attempt, first, otp);
  if (!authn) throw invalidGrant('the otp is wrong, or was already used');
  return authn;
}

/** The steps of all grant types that sign a user in at `/token`. `wrong` is the message for a bad first factor. */
export async function signInByGrant(
  store: Store,
  request: TokenRequest,
  wrong: string,
  prove: (attempt: Attempt) => Promise<Authentication | undefined>,
): Promise<Resolution> {
  const { tenant, client, asked, actor, device, params } = request;
  const access = grantableAccess(tenant, client, asked, 'user');
  const target = targetWithin(tenant, client, access);
  const attempt = { tenant, actor, clientId: client.id };
  const first = await prove(attempt);
  if (!first) throw invalidGrant(wrong);
  const proved = await addSecondFactor(store, attempt, first, params.otp);
  const entry = { tenant, client, user: proved.user, amr: proved.amr, access, actor };
  const admission = await request.once(['sign_in', entry.user.id, entry.user.roles, entry.amr], () =>
    admitSignIn(store, entry),
  );
  const authn = admission === 'admitted' ? proved : await addSecondFactor(store, attempt, proved, params.otp, true);
  const issuance = beginIssuance(request, target);
  const { user, amr } = authn;
  const context = { ...access, authTime: now(), amr };
  const spend = () =>
    transact(store, tenant, actingAs(request, user.id), async (unit) => {
      const held = await spendAuthentication(unit, authn);
      if (!held) throw invalidGrant(authn === first ? wrong : 'a code was already used');
      requireUnchanged(user, held);
      await emit(unit, { type: 'sign_in.succeeded', userId: user.id, clientId: client.id, amr });
      const granted = await createGrant(unit, issuance, { user, context, device });
      await request.caller.requireWaiting();
      return granted;
    });
  return { subject: 'user', user, context, issuance, spend };
}
