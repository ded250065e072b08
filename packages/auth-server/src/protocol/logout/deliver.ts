import { randomUUID } from 'node:crypto';
import { messageOf } from '@grantwell/shared/errors';
import type { Log } from '@grantwell/shared/logging';
import type { Catalog } from '../../domain/catalog.ts';
import { type Client, findClient } from '../../domain/clients/find.ts';
import { isSelfRegistered } from '../../domain/clients/third-party.ts';
import { type EndedSignIn, logoutsOwed } from '../../domain/revocation/logouts.ts';
import type { Follower } from '../../platform/changes/follow.ts';
import type { JobHandler } from '../../platform/jobs/worker.ts';
import { ForbiddenAddress, type Outbound } from '../../platform/outbound/request.ts';
import { epochSeconds, HOUR, MINUTE } from '../../platform/time/clock.ts';

const TIMEOUT_MS = 5000;
const FORM = { 'Content-Type': 'application/x-www-form-urlencoded' };

/** OpenID Connect Back-Channel Logout §2.4. Each try signs a new token, so that it is fresh and none is stored. */
async function logoutToken(catalog: Catalog, client: Client, { userId, sid }: EndedSignIn): Promise<string> {
  const { tenantId } = client;
  const [tenant, keys] = [await catalog.tenant(tenantId), await catalog.keys(tenantId)];
  if (!tenant) throw new Error(`the tenant ${tenantId} is gone`);
  const iat = epochSeconds();
  return keys.sign(client.settings.id_token_signed_response_alg, 'logout+jwt', {
    iss: tenant.issuer,
    aud: client.id,
    sub: userId,
    sid,
    iat,
    exp: iat + 2 * MINUTE,
    jti: randomUUID(),
    events: { 'http://schemas.openid.net/event/backchannel-logout': {} },
  });
}

export const logoutHandler = (
  outbound: Outbound,
  catalog: Catalog,
  follower: Follower,
  log: Log,
): JobHandler<EndedSignIn> => ({
  kind: 'logout',
  atOnce: 100,
  perDestination: 10,
  async run(logout, { tenantId, tries }, db) {
    // Asked again, because a node of 0.1.0 that signs the browser in anew does not withdraw the job.
    const [owed] = await logoutsOwed(db, tenantId, [logout]);
    const client = owed && (await findClient(db, tenantId, logout.clientId));
    const uri = client?.settings.backchannel_logout_uri;
    if (!client || !uri) return undefined;
    // A revoked key must not sign.
    await follower.fresh();
    const form = new URLSearchParams({ logout_token: await logoutToken(catalog, client, logout) });
    const limits = { publicOnly: isSelfRegistered(client), signal: AbortSignal.timeout(TIMEOUT_MS) };
    const outcome = await outbound.send(new URL(uri), { headers: FORM, body: String(form), ...limits }).then(
      ({ status }) => status,
      (error: Error) => error,
    );
    const answered = typeof outcome === 'number';
    if (answered && outcome >= 200 && outcome < 300) return undefined;
    const about = { tenant: tenantId, client_id: client.id, tries, reason: answered ? outcome : messageOf(outcome) };
    // Back-Channel Logout §2.8: 400 is the app's refusal of the token.
    if (outcome === 400 || outcome instanceof ForbiddenAddress)
      return void log.warn(about, 'A logout token was given up on');
    log.warn(about, 'A logout token could not be sent, and will be tried again');
    return { longestPause: HOUR, rest: limits.signal.aborted ? MINUTE : 0 };
  },
});
