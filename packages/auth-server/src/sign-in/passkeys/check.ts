import { messageOf } from '@grantwell/shared/errors';
import { noteRequest } from '@grantwell/shared/http/requests';
import { recordUse } from '../../domain/credentials/edit-passkeys.ts';
import { findSigner } from '../../domain/credentials/passkeys.ts';
import type { UnitOfWork } from '../../domain/tenants/unit-of-work.ts';
import type { TenantContext } from '../../http/context/request.ts';
import type { Store } from '../../platform/storage/store.ts';
import type { Authentication } from '../attempts/authentication.ts';
import { type Attempt, guess } from '../attempts/guesses.ts';
import { CHALLENGE_LIFETIME, makeChallenge, openChallenge } from './challenges.ts';
import { assertion, readCredential } from './credentials.ts';
import { expectedBy, loadWebAuthn, rpIdOf, userHandle } from './relying-party.ts';

const PURPOSE = 'sign in';

/** RFC 8176. The device checked a PIN or a biometric. With no attestation, we cannot say that its key is in hardware. */
const AMR = ['swk', 'mfa'];

/** The options name no user and no passkey, so they show nothing about who has an account. */
export const requestOptions = async ({ vault }: Store, ctx: TenantContext) =>
  (await loadWebAuthn()).generateAuthenticationOptions({
    rpID: rpIdOf(ctx.state.tenant),
    challenge: makeChallenge(vault, ctx, PURPOSE),
    timeout: CHALLENGE_LIFETIME * 1000,
    userVerification: 'required',
  });

/** Succeeds if the form holds this browser's challenge, signed by a passkey of this tenant (WebAuthn §7.2). */
export async function checkPasskey(
  store: Store,
  ctx: TenantContext,
  attempt: Attempt,
  form: URLSearchParams,
): Promise<Authentication | undefined> {
  const { tenant } = attempt;
  const given = readCredential(assertion, form);
  const signer = given && (await findSigner(store.db, tenant.id, given.id));
  return guess<Authentication>(store, attempt, signer?.user.username, async () => {
    if (!given || !signer) return { cause: 'unknown_passkey' };
    const { user } = signer;
    const challenge = openChallenge(store.vault, ctx, PURPOSE, given.response.clientDataJSON);
    if (!challenge) return { userId: user.id, cause: 'stale_challenge' };
    const result = await (await loadWebAuthn())
      .verifyAuthenticationResponse({
        ...expectedBy(tenant),
        response: given,
        expectedChallenge: challenge.text,
        credential: { id: given.id, publicKey: new Uint8Array(signer.publicKey), counter: signer.signCount },
      })
      .catch((error: unknown) => noteRequest(ctx, { detail: messageOf(error).slice(0, 200) }));
    const theirs = given.response.userHandle === userHandle(store.vault, tenant, user.id).toString('base64url');
    if (!result?.verified || !theirs) return { userId: user.id, cause: 'wrong_passkey' };
    if (user.disabled) return { userId: user.id, cause: 'disabled' };
    const spend = async (unit: UnitOfWork): Promise<boolean> =>
      (await challenge.spend(unit)) && recordUse(unit, signer.id, result.authenticationInfo.newCounter);
    return { right: { user, amr: AMR, spend } };
  });
}
