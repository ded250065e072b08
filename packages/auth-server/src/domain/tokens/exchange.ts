import { isDeepStrictEqual } from 'node:util';
import { anyRow, type Queryable } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import { decodeProtectedHeader } from 'jose';
import { findClient } from '../clients/find.ts';
import { speaksFor } from '../clients/settings.ts';
import { type Claims, withoutReserved } from '../fields/custom-claims.ts';
import { scopesOf } from '../fields/schemas.ts';
import { type Asked, targetOfExchange } from '../grants/access.ts';
import type { Issuance, Recipient } from '../grants/grants.ts';
import type { KeySet } from '../keys/key-set.ts';
import { lacksSecondFactor } from '../tenants/second-factor-policy.ts';
import { findUser, type User } from '../users/find.ts';
import { type AccessClaims, type Act, beginIssuance, isForUser, ownClaims } from './access-token.ts';
import { claimsForApi, withoutApiClaims } from './api-claims.ts';
import { checkAccessToken } from './check-access-token.ts';

/** Each exchange makes the token longer, and it has to fit in a header. */
const MOST_ACTORS = 4;

const actorsIn = (act: Act | undefined): number => (act ? 1 + actorsIn(act.act) : 0);

type Exchanger = Recipient & { keys: KeySet };

/** RFC 8693 §2.2.2: a token that will not do is `invalid_request`. */
async function readSource(db: Queryable, { tenant, client, keys }: Exchanger, token: string): Promise<AccessClaims> {
  const refuse = (why: string): Refusal => new Refusal(400, `the subject_token ${why}`);
  const result = await checkAccessToken(db, tenant, keys, token);
  if ('cause' in result) throw refuse(`is refused (${result.cause})`);
  const { claims } = result;
  if (!speaksFor(client.settings, claims.aud)) throw refuse("is for none of the client's introspection_audiences");
  if (!isForUser(claims)) throw refuse("is not a user's");
  if (lacksSecondFactor(tenant, { user: claims, amr: claims.amr ?? [] })) throw refuse('lacks a second factor');
  if (actorsIn(claims.act) >= MOST_ACTORS) throw refuse(`has been exchanged ${MOST_ACTORS} times, which is the limit`);
  return claims;
}

/** Whether the chain began with a self-registered client's token. Read afresh, as the shared revocation id changes. */
const beganWithThirdParty = (db: Queryable, { tenant, rev }: Pick<AccessClaims, 'tenant' | 'rev'>): Promise<boolean> =>
  anyRow(db, 'SELECT FROM grantwell.tenants WHERE id = $1 AND third_party_mark = ANY ($2)', [tenant, rev]);

/**
 * The source without what the `token` hook added, which may be meant for the source's API alone. No token says which
 * claims those are, so a custom claim stays only if its user or its client has it stored.
 */
async function withoutHooksClaims(db: Queryable, source: AccessClaims, user: User): Promise<AccessClaims> {
  const stored: Claims = {
    ...(await findClient(db, source.tenant, source.client_id))?.settings.claims,
    ...user.claims,
  };
  const rest = { ...source };
  for (const [name, value] of Object.entries(withoutReserved(source))) {
    if (!isDeepStrictEqual(value, stored[name])) delete rest[name];
  }
  return rest;
}

/**
 * Makes the token with which a service calls another API for a user. The user's claims come from the source token,
 * except that each API gets the user fields that it asks for, and not those of the one before.
 * `hooked` says that the tenant has a `token` hook, which needs the user.
 */
export async function exchange(
  db: Queryable,
  exchanger: Exchanger,
  token: string,
  asked: Asked,
  hooked: boolean,
): Promise<{ issuance: Issuance; claims: AccessClaims; user: User | undefined }> {
  const { tenant, client } = exchanger;
  // The source's `cnf` is dropped: that key belongs to the service's caller, and not to the service.
  const { cnf: _key, ...source } = await readSource(db, exchanger, token);
  const held = { scopes: scopesOf(source.scope), thirdParty: await beganWithThirdParty(db, source) };
  const usual = beginIssuance(exchanger, targetOfExchange(tenant, client, held, asked));
  const issuance = { ...usual, expiresAt: Math.min(usual.expiresAt, source.exp) };
  // Whatever revokes the source is in the feed under one of these, for as long as the source lives.
  const inherited = [...source.rev, source.jti, String(decodeProtectedHeader(token).kid)];
  const act = { sub: client.id, ...(source.act && { act: source.act }) };
  const rev = [...new Set([...inherited, client.revocationId])];
  const user = (hooked || issuance.api.access_token_claims.length > 0) && (await findUser(db, tenant.id, source.sub));
  if (user === undefined) throw new Refusal(400, 'the subject_token is of a user who has been deleted');
  const wanted = user && claimsForApi(issuance.api, user, held.thirdParty ? held.scopes : undefined);
  const kept = withoutApiClaims(hooked && user ? await withoutHooksClaims(db, source, user) : source);
  return { issuance, claims: { ...kept, ...wanted, ...ownClaims(issuance), act, rev }, user: user || undefined };
}
