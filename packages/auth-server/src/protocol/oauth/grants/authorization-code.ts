import { type Code, findCode, hashOfCode } from '../../../domain/grants/codes.ts';
import { hasOldGeneration, invalidGrant } from '../../../domain/grants/grants.ts';
import { endGrant } from '../../../domain/revocation/end-grants.ts';
import { transact } from '../../../domain/tenants/unit-of-work.ts';
import { emit } from '../../../platform/events/emit.ts';
import { checkPkce } from '../../../platform/oidc-provider/internals.ts';
import { type GrantType, required, type TokenRequest } from './grant-type.ts';
import { resolveCode } from './redeem-code.ts';

const GONE = 'the authorization code is unknown, has expired or was revoked';

/** These checks come before the test for reuse, so that seeing a code in a log is not enough to end someone's grant. */
function checkCode({ request }: Code, { client, params, confirmation }: TokenRequest): void {
  if (request.clientId !== client.id) throw invalidGrant('the authorization code was issued to another client');
  checkPkce(params.code_verifier, request.codeChallenge, request.codeChallengeMethod);
  // RFC 6749 §4.1.3. A client with a single redirect URI may leave it out (OpenID Connect Core §3.1.3.2).
  const { redirect_uris: registered } = client.settings;
  const redirectUri = params.redirect_uri ?? (registered.length === 1 ? registered[0] : undefined);
  if (redirectUri !== request.redirectUri) throw invalidGrant('redirect_uri is not that of the authorization request');
  // RFC 9449 §10.
  if (request.dpopJkt && request.dpopJkt !== confirmation?.jkt) {
    throw invalidGrant('the authorization code needs a DPoP proof by the key in dpop_jkt');
  }
}

/** RFC 6749 §4.1.3. */
export const authorizationCode: GrantType = {
  name: 'authorization_code',
  parameters: ['code', 'code_verifier', 'redirect_uri'],
  async resolve(store, request) {
    const code = await findCode(store, hashOfCode(store.vault, request.tenant, required(request, 'code')));
    if (!code) throw invalidGrant(GONE);
    checkCode(code, request);
    const { grantId } = code;
    if (!grantId) return resolveCode(store, request, code, GONE);
    if (hasOldGeneration(code, request.tenant, request.client)) throw invalidGrant(GONE);
    // RFC 6749 §4.1.2. A request that was given up on is no reuse: its own caller has redeemed the code elsewhere.
    await request.caller.requirePrompt();
    await transact(store, request.tenant, request.actor, async (unit) => {
      const ended = await endGrant(unit, grantId, 'its authorization code was used again');
      if (ended) await emit(unit, { type: 'code.reused', userId: code.request.accountId, clientId: request.client.id });
    });
    throw invalidGrant('the authorization code was already used, so what it gave has been revoked');
  },
};
