import { z } from 'zod';
import { removeOwnPasskey } from '../../../domain/credentials/edit-passkeys.ts';
import { listPasskeys } from '../../../domain/credentials/passkeys.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { accountRoutes, type JsonRoute } from '../../api/access.ts';
import { CONFIRMATION_REFUSALS, confirmation, confirmedChange } from '../../api/confirm.ts';

const route = accountRoutes('Your passkeys');
const PATH = '/api/v1/account/passkeys';

const passkey = z.object({
  id: z.uuid(),
  name: z.string(),
  created_at: z.iso.datetime(),
  last_used_at: z.iso.datetime().nullable(),
});

export const passkeyRoutes = (store: Store): JsonRoute[] => [
  route('GET', PATH, {
    summary: 'List your passkeys',
    description: "A passkey is made on the issuer's own page, /account/passkeys/new.",
    response: z.object({ items: z.array(passkey) }),
    handle: async ({ caller: { tenant, user } }) => ({
      items: (await listPasskeys(store.db, tenant.id, user.id)).map(({ id, name, createdAt, usedAt }) => ({
        id,
        name,
        created_at: createdAt.toISOString(),
        last_used_at: usedAt?.toISOString() ?? null,
      })),
    }),
  }),
  route('POST', `${PATH}/:id/delete`, {
    summary: 'Remove a passkey',
    params: z.object({ id: z.string() }),
    body: z.strictObject(confirmation),
    refusals: {
      ...CONFIRMATION_REFUSALS,
      404: 'You have no such passkey.',
      409: 'It is your only way to sign in.',
    },
    handle: ({ caller, params, body }) =>
      confirmedChange(store, caller, body, (unit) => removeOwnPasskey(unit, caller.user, params.id)),
  }),
];
