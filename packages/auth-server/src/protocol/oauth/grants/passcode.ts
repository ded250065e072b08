import { Refusal } from '@grantwell/shared/errors';
import { errors } from 'oidc-provider';
import type { Client } from '../../../domain/clients/find.ts';
import { mailPasscode, type PasscodeChannel, takesPasscodes } from '../../../domain/credentials/passcodes.ts';
import { PASSCODE_GRANT } from '../../../domain/fields/grant-types.ts';
import { oauthError } from '../../../domain/grants/grants.ts';
import { countMailRequest } from '../../../domain/self-service/mail-limits.ts';
import type { Tenant } from '../../../domain/tenants/find.ts';
import { transact } from '../../../domain/tenants/unit-of-work.ts';
import { actorOf, type TenantContext } from '../../../http/context/request.ts';
import type { Actor, Store } from '../../../platform/storage/store.ts';
import { networkOf } from '../../../platform/storage/throttle.ts';
import { checkPasscode } from '../../../sign-in/passcode/check.ts';
import { type GrantType, required } from './grant-type.ts';
import { signInByGrant } from './user-grant.ts';

function channelOf(tenant: Tenant, client: Client, actor: Actor): PasscodeChannel {
  if (!takesPasscodes(tenant)) {
    throw oauthError('unsupported_grant_type', "passcodes are off: the tenant's sign_in lacks passcode");
  }
  return { client, caller: `network ${networkOf(actor.address ?? '')}` };
}

/** `/passcode`. The client is named and need not authenticate, since anyone can ask for a code on the page. */
export async function requestPasscode(store: Store, ctx: TenantContext, params: Record<string, string>): Promise<void> {
  const { tenant, client } = ctx.state;
  if (!client) throw new errors.InvalidClientAuth('client_id is missing or unknown');
  if (!client.settings.grant_types.includes(PASSCODE_GRANT)) {
    throw oauthError('unauthorized_client', 'the client is not allowed the passcode grant');
  }
  const actor = actorOf(ctx);
  const [channel, email] = [channelOf(tenant, client, actor), required({ params }, 'email')];
  if (!store.sendsMail) throw new Refusal(400, 'emailed passcodes are off: GRANTWELL_SMTP_URL is not set');
  try {
    await countMailRequest(store, tenant, actor, email);
    await transact(store, tenant, actor, (unit) => mailPasscode(unit, email, channel));
  } catch (error) {
    // The answer is 202 past the limits on mail too. Retry-After tells the app that nothing was sent.
    if (!(error instanceof Refusal) || error.status !== 429) throw error;
    ctx.set(error.headers);
  }
  ctx.status = 202;
  ctx.body = {};
}

export const passcode: GrantType = {
  name: PASSCODE_GRANT,
  parameters: ['email', 'username', 'passcode', 'otp'],
  worksIn: takesPasscodes,
  resolve(store, request) {
    const channel = channelOf(request.tenant, request.client, request.actor);
    const name = request.params.username || required(request, 'email');
    const given = { name, passcode: required(request, 'passcode') };
    return signInByGrant(store, request, 'the passcode is wrong, or no longer works', (attempt) =>
      checkPasscode(store, attempt, given, channel),
    );
  },
};
