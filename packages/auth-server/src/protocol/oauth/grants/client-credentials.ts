import { grantableAccess, targetWithin } from '../../../domain/grants/access.ts';
import { oauthError } from '../../../domain/grants/grants.ts';
import { beginIssuance } from '../../../domain/tokens/access-token.ts';
import type { GrantType } from './grant-type.ts';

/** RFC 6749 §4.4. It stores nothing. */
export const clientCredentials: GrantType = {
  name: 'client_credentials',
  parameters: [],
  resolve(_store, request) {
    const { tenant, client, asked } = request;
    if (client.state === 'pending') {
      throw oauthError('unauthorized_client', "client_credentials waits for an administrator's approval");
    }
    const access = grantableAccess(tenant, client, asked, 'client');
    const target = targetWithin(tenant, client, access, { resource: asked.resource });
    return { subject: 'client', issuance: beginIssuance(request, target) };
  },
};
