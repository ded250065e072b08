import { targetWithin } from '../../../domain/grants/access.ts';
import { invalidGrant } from '../../../domain/grants/grants.ts';
import { requireGrant } from '../../../domain/grants/refresh.ts';
import { parseRefreshToken } from '../../../domain/grants/refresh-token.ts';
import { reopenGrace, rotate } from '../../../domain/grants/rotate.ts';
import { beginIssuance } from '../../../domain/tokens/access-token.ts';
import { type GrantType, Outdated, required } from './grant-type.ts';

/** RFC 6749 §6. */
export const refreshToken: GrantType = {
  name: 'refresh_token',
  parameters: ['refresh_token'],
  async resolve(store, request) {
    const token = parseRefreshToken(store.vault, required(request, 'refresh_token'));
    if (!token) throw invalidGrant('the refresh token was not issued by this server');
    const grant = await requireGrant(store, request, token);
    const { user, context } = grant;
    const issuance = beginIssuance(request, targetWithin(request.tenant, request.client, context, request.asked));
    const refresh = {
      issuance,
      grant,
      token,
      caller: request.caller,
      onRotation: request.reply.carries,
      readAt: performance.now(),
    };
    const spend = async () => (await rotate(store, refresh)) ?? Promise.reject(new Outdated());
    return { subject: 'user', user, context, issuance, spend, putOff: () => reopenGrace(store, refresh) };
  },
};
