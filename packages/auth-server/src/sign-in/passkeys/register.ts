import { messageOf, Refusal } from '@grantwell/shared/errors';
import { noteRequest } from '@grantwell/shared/http/requests';
import { addOwnPasskey, requireRoom } from '../../domain/credentials/edit-passkeys.ts';
import { listPasskeys } from '../../domain/credentials/passkeys.ts';
import { secondFactorDue } from '../../domain/credentials/second-factors.ts';
import { DEFAULT_TENANT } from '../../domain/tenants/settings.ts';
import { keeperOf } from '../../domain/users/password-keeper.ts';
import { ownerOf, type TenantContext } from '../../http/context/request.ts';
import type { Store } from '../../platform/storage/store.ts';
import type { BrowserSession } from '../sessions/sessions.ts';
import { CHALLENGE_LIFETIME, makeChallenge, openChallenge } from './challenges.ts';
import { attestation, credentialId, readCredential } from './credentials.ts';
import { expectedBy, loadWebAuthn, rpIdOf, userHandle } from './relying-party.ts';

/** In COSE's numbers: ES256, EdDSA and RS256. */
const ALGORITHMS = [-7, -8, -257];

const purposeOf = ({ id, user }: BrowserSession): string => `add in ${id} for ${user.id}`;

const notAdded = (): Refusal => new Refusal(400, 'The passkey could not be added. Try again.');

/** Call only for a fresh session. The challenge then stands for that freshness, however long the device takes. */
export async function creationOptions({ db, vault }: Store, ctx: TenantContext, session: BrowserSession) {
  const { tenant } = ctx.state;
  const { user } = session;
  const keeper = await keeperOf(db, tenant.id, user.id);
  if (keeper)
    throw new Refusal(
      403,
      `Your account is kept ${keeper === 'hook' ? 'at another site' : 'in a directory'}, so it cannot have a passkey.`,
    );
  const held = await listPasskeys(db, tenant.id, user.id);
  requireRoom(held);
  return (await loadWebAuthn()).generateRegistrationOptions({
    rpID: rpIdOf(tenant),
    rpName: tenant.settings.name,
    userID: new Uint8Array(userHandle(vault, tenant, user.id)),
    // A browser lists the passkeys of all the tenants on a host together.
    userName: tenant.id === DEFAULT_TENANT ? user.username : `${user.username} (${tenant.id})`,
    userDisplayName: user.name ?? user.username,
    challenge: makeChallenge(vault, ctx, purposeOf(session)),
    timeout: CHALLENGE_LIFETIME * 1000,
    excludeCredentials: held.map((passkey) => ({ id: passkey.credentialId })),
    authenticatorSelection: { residentKey: 'required', userVerification: 'required' },
    supportedAlgorithmIDs: ALGORITHMS,
  });
}

/** Drops the attestation statement: we trust none, and the library may fetch URLs that its certificates name. */
async function withoutStatement(attestationObject: string): Promise<string> {
  const { decodeAttestationObject, isoBase64URL, isoCBOR } = await import('@simplewebauthn/server/helpers');
  const authData = decodeAttestationObject(isoBase64URL.toBuffer(attestationObject)).get('authData');
  const plain = { fmt: 'none', attStmt: new Map<string, string>(), authData };
  return isoBase64URL.fromBuffer(isoCBOR.encode(new Map(Object.entries(plain))));
}

export async function registerPasskey(
  store: Store,
  ctx: TenantContext,
  session: BrowserSession,
  { name, form }: { name: string; form: URLSearchParams },
): Promise<void> {
  const { tenant } = ctx.state;
  const given = readCredential(attestation, form);
  const challenge = given && openChallenge(store.vault, ctx, purposeOf(session), given.response.clientDataJSON);
  if (!given || !challenge) throw notAdded();
  const { verifyRegistrationResponse } = await loadWebAuthn();
  const verified = await withoutStatement(given.response.attestationObject)
    .then((attestationObject) =>
      verifyRegistrationResponse({
        ...expectedBy(tenant),
        response: { ...given, response: { ...given.response, attestationObject } },
        expectedChallenge: challenge.text,
        supportedAlgorithmIDs: ALGORITHMS,
      }),
    )
    .catch((error: unknown) => noteRequest(ctx, { detail: messageOf(error).slice(0, 200) }));
  const made = verified?.registrationInfo?.credential;
  if (!made || !credentialId.safeParse(made.id).success) throw notAdded();
  await ownerOf(store, ctx, session.user).change(async (unit) => {
    // The challenge may be from before the user had a second factor.
    if (await secondFactorDue(unit.tx, tenant, session)) throw notAdded();
    if (!(await challenge.spend(unit))) throw notAdded();
    const passkey = { name, credentialId: made.id, publicKey: made.publicKey, signCount: made.counter };
    await addOwnPasskey(unit, session.user, passkey);
  });
}
