import { pageOf, pageQuery, pageSchema } from '@grantwell/shared/json-api/paging';
import { z } from 'zod';
import { approvedApp, describeApprovedApp, listApprovedApps } from '../../../domain/grants/apps.ts';
import { withdrawConsent } from '../../../domain/grants/consents.ts';
import { transact } from '../../../domain/tenants/unit-of-work.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { accountRoute, type JsonRoute } from '../../api/access.ts';

const own = { access: 'account', tag: 'Your devices and apps' } as const;

export const appRoutes = (store: Store): JsonRoute[] => [
  accountRoute('GET', '/api/v1/account/apps', {
    ...own,
    summary: 'List your approved apps',
    query: pageQuery(z.string()),
    response: pageSchema(approvedApp),
    async handle({ caller: { tenant, user }, query: { limit, cursor } }) {
      const apps = await listApprovedApps(store.db, tenant, user.id, limit + 1, cursor);
      return pageOf(apps.map(describeApprovedApp), limit, ({ client_id }) => client_id);
    },
  }),
  accountRoute('DELETE', '/api/v1/account/apps/:client_id', {
    ...own,
    summary: 'Remove one approved app',
    description: 'Withdraws consent, and signs the app out on every device.',
    params: z.object({ client_id: z.string() }),
    refusals: { 404: 'You have approved no such app.' },
    handle: ({ caller: { tenant, actor, user }, params }) =>
      transact(store, tenant, actor, (unit) => withdrawConsent(unit, user.id, params.client_id)),
  }),
  accountRoute('DELETE', '/api/v1/account/apps', {
    ...own,
    summary: 'Remove all approved apps',
    handle: ({ caller: { tenant, actor, user } }) =>
      transact(store, tenant, actor, (unit) => withdrawConsent(unit, user.id)),
  }),
];
