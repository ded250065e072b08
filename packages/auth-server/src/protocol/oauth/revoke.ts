import type { Refusal } from '@grantwell/shared/errors';
import { findGrant } from '../../domain/grants/find-grant.ts';
import { oauthError } from '../../domain/grants/grants.ts';
import { parseRefreshToken } from '../../domain/grants/refresh-token.ts';
import { surrenderGrant } from '../../domain/revocation/end-grants.ts';
import { publish, SLACK } from '../../domain/revocation/publish.ts';
import { transact } from '../../domain/tenants/unit-of-work.ts';
import { checkAccessToken } from '../../domain/tokens/check-access-token.ts';
import { emit } from '../../platform/events/emit.ts';
import type { Actor, Store } from '../../platform/storage/store.ts';
import { fromEpochSeconds } from '../../platform/time/clock.ts';
import type { Presented } from './introspect.ts';

const notYours = (): Refusal => oauthError('unauthorized_client', 'the token was issued to another client');

/**
 * RFC 7009. A refresh token takes its grant with it, access tokens included. An access token goes alone.
 * A token that is worth nothing already is no error (§2.2).
 */
export async function revoke(store: Store, actor: Actor, { tenant, client, keys, token }: Presented): Promise<void> {
  const refreshToken = parseRefreshToken(store.vault, token);
  if (refreshToken) {
    const grant = await findGrant(store.db, tenant.id, refreshToken.grantId);
    if (!grant) return;
    if (grant.clientId !== client.id) throw notYours();
    return transact(store, tenant, actor, async (unit) => {
      const ended = await surrenderGrant(unit, grant.id);
      if (ended) await emit(unit, { type: 'grant.revoked', userId: grant.user.id, clientId: client.id });
    });
  }
  // A guard accepts a token for a little while past its expiry, so a token that has just expired is revoked too.
  const result = await checkAccessToken(store.db, tenant, keys, token, SLACK);
  if ('cause' in result) return;
  const { jti, exp, client_id: clientId } = result.claims;
  if (clientId !== client.id) throw notYours();
  await transact(store, tenant, actor, (unit) =>
    publish(unit, [{ id: jti, until: fromEpochSeconds(exp), clientId }], 'its client revoked it'),
  );
}
