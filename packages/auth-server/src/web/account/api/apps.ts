import { pageQuery, pageSchema } from '@grantwell/shared/json-api/paging';
import { z } from 'zod';
import { approvedApp, listApprovedApps } from '../../../domain/grants/apps.ts';
import { withdrawConsent } from '../../../domain/grants/consents.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { accountRoutes, type JsonRoute } from '../../api/access.ts';

const route = accountRoutes('Your devices and apps');

export const appRoutes = (store: Store): JsonRoute[] => [
  route('GET', '/api/v1/account/apps', {
    summary: 'List your approved apps',
    query: pageQuery(z.string()),
    response: pageSchema(approvedApp),
    handle: ({ caller: { tenant, user }, query }) => listApprovedApps(store.db, tenant, user.id, query),
  }),
  route('DELETE', '/api/v1/account/apps/:client_id', {
    summary: 'Remove one approved app',
    description: 'Withdraws consent, and signs the app out on every device.',
    params: z.object({ client_id: z.string() }),
    refusals: { 404: 'You have approved no such app.' },
    handle: ({ caller: { change, user }, params }) =>
      change((unit) => withdrawConsent(unit, user.id, params.client_id)),
  }),
  route('DELETE', '/api/v1/account/apps', {
    summary: 'Remove all approved apps',
    handle: ({ caller: { change, user } }) => change((unit) => withdrawConsent(unit, user.id)),
  }),
];
