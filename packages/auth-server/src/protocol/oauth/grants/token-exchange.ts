import { Refusal } from '@grantwell/shared/errors';
import { EXCHANGE_GRANT } from '../../../domain/fields/grant-types.ts';
import { hasHook } from '../../../domain/hooks/run.ts';
import { exchange } from '../../../domain/tokens/exchange.ts';
import { type GrantType, required } from './grant-type.ts';

const ACCESS_TOKEN = 'urn:ietf:params:oauth:token-type:access_token';
const TYPES = [ACCESS_TOKEN, 'urn:ietf:params:oauth:token-type:jwt'];

/** RFC 8693 §2. It stores nothing. */
export const tokenExchange: GrantType = {
  name: EXCHANGE_GRANT,
  parameters: ['subject_token', 'subject_token_type', 'requested_token_type', 'audience', 'actor_token'],
  async resolve(store, request) {
    const { params, asked } = request;
    const types = {
      subject_token_type: required(request, 'subject_token_type'),
      requested_token_type: params.requested_token_type ?? ACCESS_TOKEN,
    };
    for (const [name, type] of Object.entries(types)) {
      if (!TYPES.includes(type)) throw new Refusal(400, `${name} must be ${ACCESS_TOKEN}`);
    }
    if (params.actor_token) throw new Refusal(400, 'actor_token is not taken: the client itself is the actor');
    const resource = [asked.resource ?? [], params.audience ?? []].flat();
    const exchanged = await exchange(
      store.db,
      request,
      required(request, 'subject_token'),
      { ...asked, resource },
      hasHook(store, request.tenant, 'token'),
    );
    return { subject: 'exchange', ...exchanged, moreFields: { issued_token_type: types.requested_token_type } };
  },
};
