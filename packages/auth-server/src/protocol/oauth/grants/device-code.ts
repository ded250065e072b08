import { DEVICE_GRANT } from '../../../domain/fields/grant-types.ts';
import { findCode } from '../../../domain/grants/codes.ts';
import { findByDeviceCode, notePoll, POLL_INTERVAL } from '../../../domain/grants/device-requests.ts';
import { hasOldGeneration, invalidGrant, oauthError } from '../../../domain/grants/grants.ts';
import { now } from '../../../platform/time/clock.ts';
import { type GrantType, required } from './grant-type.ts';
import { resolveCode } from './redeem-code.ts';

const GONE = 'the device code is unknown, has expired or was revoked';

/** RFC 8628 §3.4 and §3.5. A second use ends nothing: a device whose polls overlap has done no wrong. */
export const deviceCode: GrantType = {
  name: DEVICE_GRANT,
  parameters: ['device_code'],
  async resolve(store, request) {
    const { tenant, client } = request;
    const waiting = await findByDeviceCode(store, tenant, required(request, 'device_code'));
    if (!waiting || waiting.clientId !== client.id || hasOldGeneration(waiting, tenant, client))
      throw invalidGrant(GONE);
    if (waiting.expiresAt <= now()) throw oauthError('expired_token', 'the device code has expired');
    if (waiting.state === 'denied') throw oauthError('access_denied', 'the user did not allow it');
    if (waiting.state === 'pending') {
      throw (await notePoll(store, waiting))
        ? oauthError('authorization_pending', 'the user has not answered yet')
        : oauthError('slow_down', `leave at least ${POLL_INTERVAL} seconds between requests`);
    }
    const code = await findCode(store, waiting.hash);
    if (!code) throw invalidGrant(GONE);
    if (code.grantId) throw invalidGrant('the device code was already used');
    return resolveCode(store, request, code, GONE);
  },
};
