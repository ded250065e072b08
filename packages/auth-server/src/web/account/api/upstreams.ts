import { z } from 'zod';
import { unlinkUpstream } from '../../../domain/credentials/edit-upstream-links.ts';
import { listLinks, requireUpstream } from '../../../domain/credentials/upstream-links.ts';
import { nameOf } from '../../../domain/tenants/upstream-settings.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { accountRoutes, type JsonRoute } from '../../api/access.ts';
import { CONFIRMATION_REFUSALS, confirmation, confirmedChange } from '../../api/confirm.ts';

const PATH = '/api/v1/account/upstreams';
const route = accountRoutes('Linked accounts');

const link = z.object({
  id: z.string().describe("The provider's id in the tenant."),
  name: z.string(),
  label: z.string().describe('What the provider called the user when the link was made.'),
  created_at: z.iso.datetime(),
});

export const upstreamRoutes = (store: Store): JsonRoute[] => [
  route('GET', PATH, {
    summary: 'List the upstream providers that the user has linked',
    description: "A link is made on the issuer's own page, /account/upstreams/ID/link.",
    response: z.object({ items: z.array(link) }),
    handle: async ({ caller: { tenant, user } }) => ({
      items: (await listLinks(store.db, tenant, user.id)).map(({ upstream, label, createdAt }) => ({
        id: upstream.id,
        name: nameOf(upstream),
        label,
        created_at: createdAt.toISOString(),
      })),
    }),
  }),
  route('POST', `${PATH}/:id/delete`, {
    summary: 'Unlink an upstream provider',
    params: z.object({ id: z.string() }),
    body: z.strictObject(confirmation),
    refusals: {
      ...CONFIRMATION_REFUSALS,
      404: 'The user has no such link.',
      409: "It is the user's only way to sign in.",
    },
    async handle({ caller, params, body }) {
      const upstream = requireUpstream(caller.tenant.settings.upstreams, params.id);
      await confirmedChange(store, caller, body, (unit) => unlinkUpstream(unit, caller.user, upstream));
    },
  }),
];
