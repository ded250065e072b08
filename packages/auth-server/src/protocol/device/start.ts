import { callerAddress } from '@grantwell/shared/http/requests';
import type { Client } from '../../domain/clients/find.ts';
import { DEVICE_GRANT } from '../../domain/fields/grant-types.ts';
import { type Asked, grantableAccess } from '../../domain/grants/access.ts';
import { createRequest, LIFETIME, POLL_INTERVAL } from '../../domain/grants/device-requests.ts';
import { oauthError } from '../../domain/grants/grants.ts';
import type { TenantContext } from '../../http/context/request.ts';
import type { Store } from '../../platform/storage/store.ts';
import { networkOf, throttle } from '../../platform/storage/throttle.ts';
import { MINUTE } from '../../platform/time/clock.ts';

export const DEVICE_PAGE = '/device';

export const pathOfCode = (userCode: string): string =>
  `${DEVICE_PAGE}?${new URLSearchParams({ user_code: userCode })}`;

/** Limited, because anyone who knows a public client's id can start a request, and each one adds a row. */
const STARTS = { name: 'device-starts', tries: 60, seconds: MINUTE };

/** RFC 8628 §3.1 and §3.2, for a client that has authenticated. */
export async function startDeviceFlow(store: Store, ctx: TenantContext, client: Client, asked: Asked): Promise<object> {
  const { tenant } = ctx.state;
  if (!client.settings.grant_types.includes(DEVICE_GRANT)) {
    throw oauthError('unauthorized_client', 'the client is not allowed the device grant');
  }
  const access = grantableAccess(tenant, client, asked, 'user');
  const address = callerAddress(ctx);
  await throttle(store, STARTS, `${tenant.id} ${networkOf(address)}`, 'device codes for this address');
  const { deviceCode, userCode } = await createRequest(store, { tenant, client, address }, access);
  return {
    device_code: deviceCode,
    user_code: userCode,
    verification_uri: tenant.issuer + DEVICE_PAGE,
    verification_uri_complete: tenant.issuer + pathOfCode(userCode),
    expires_in: LIFETIME,
    interval: POLL_INTERVAL,
  };
}
