import { pageOfAll, pageQuery, pageSchema } from '@grantwell/shared/json-api/paging';
import { z } from 'zod';
import { revokeWithinShare, rotateWithinShare } from '../../../domain/administration/govern.ts';
import { listKeys, revokeKey } from '../../../domain/keys/rotate.ts';
import { ALGORITHMS } from '../../../domain/tenants/api-settings.ts';
import { type AdminRoute, adminRoutes } from '../console/section.ts';

const PATH = '/api/v1/admin/keys';

const key = z.object({
  kid: z.string(),
  alg: z.enum(ALGORITHMS),
  state: z.enum(['next', 'current', 'retired']),
  since: z.iso.datetime(),
  until: z.iso.datetime().describe('When a next key begins to sign, a current one stops, or a retired one is dropped.'),
});

const route = adminRoutes('Signing keys');

export const keyRoutes = (): AdminRoute[] => [
  route('GET', PATH, {
    summary: 'List signing keys',
    response: pageSchema(key),
    query: pageQuery(z.string()),
    async handle({ caller, query }) {
      const keys = await caller.change(listKeys);
      const listed = keys.map((one) => ({ ...one, since: one.since.toISOString(), until: one.until.toISOString() }));
      return pageOfAll(listed, query, ({ kid }) => kid);
    },
  }),
  route('POST', `${PATH}/rotate`, {
    summary: 'Rotate the signing keys',
    description: 'New keys are published now, and sign in an hour.',
    handle: ({ caller }) => rotateWithinShare(caller, false),
  }),
  route('POST', `${PATH}/rotate-now`, {
    summary: 'Rotate the signing keys at once',
    description: 'The keys that were published ahead sign from now on. Issued tokens stay valid.',
    refusals: { 409: 'The tenant has too many retired keys.' },
    handle: ({ caller }) => rotateWithinShare(caller, true),
  }),
  route('POST', `${PATH}/:kid/revoke`, {
    summary: 'Revoke a signing key',
    description: 'For a leaked key. Its access tokens die at once. Nobody is signed out: apps refresh.',
    params: z.object({ kid: z.string().max(200, 'is limited to 200 characters') }),
    refusals: { 404: 'The tenant has no such key.', 409: "The tenant's share of the feed is used up." },
    handle: ({ caller, params }) => revokeWithinShare(caller, (unit) => revokeKey(unit, params.kid)),
  }),
];
