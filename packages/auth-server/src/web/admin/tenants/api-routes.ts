import { pageOfAll, pageQuery, pageSchema } from '@grantwell/shared/json-api/paging';
import { z } from 'zod';
import { deleteApi } from '../../../domain/delete-api.ts';
import { type Api, apiSettings } from '../../../domain/tenants/api-settings.ts';
import { addApi, apiChanges, changeApi, requireApi } from '../../../domain/tenants/apis.ts';
import type { Tenant } from '../../../domain/tenants/find.ts';
import { inTenant } from '../../../http/context/request.ts';
import { type AdminRoute, adminRoutes } from '../console/section.ts';

const PATH = '/api/v1/admin/apis';

const api = z.object({ id: z.string(), ...apiSettings.shape });

export const matchingApis = ({ apis }: Tenant, q = ''): Api[] =>
  apis.filter(({ id, name, scopes }) => [id, name, ...scopes].join(' ').toLowerCase().includes(q.trim().toLowerCase()));

const route = adminRoutes('APIs');
const one = {
  refusals: { 404: 'There is no such API.' },
  params: z.object({ id: z.string().describe("The API's id, percent-encoded.") }),
};

export const apiRoutes = (): AdminRoute[] => [
  route('GET', PATH, {
    summary: 'List APIs',
    response: pageSchema(api),
    query: pageQuery(z.string()).extend({
      q: z.string().optional().describe('Part of an id, a name or a scope.'),
    }),
    handle: ({ caller, query }) => pageOfAll(matchingApis(caller.tenant, query.q), query, ({ id }) => id),
  }),
  route('POST', PATH, {
    status: 201,
    summary: 'Add an API',
    body: apiChanges,
    response: api,
    refusals: { 409: 'The id is taken.' },
    async handle({ caller, body, ctx }) {
      const added = await caller.change((unit) => addApi(unit, body));
      ctx.set('Location', `${inTenant(ctx).state.tenant.issuer}${PATH}/${encodeURIComponent(added.id)}${ctx.search}`);
      return added;
    },
  }),
  route('GET', `${PATH}/:id`, {
    ...one,
    summary: 'Show an API',
    response: api,
    handle: ({ caller, params }) => requireApi(caller.tenant, params.id),
  }),
  route('PATCH', `${PATH}/:id`, {
    ...one,
    summary: 'Change an API',
    body: apiChanges.omit({ id: true }),
    response: api,
    description: 'What is left out stays. A field that is sent is replaced whole.',
    handle: ({ caller, params, body }) => caller.change((unit) => changeApi(unit, { ...body, id: params.id })),
  }),
  route('DELETE', `${PATH}/:id`, {
    ...one,
    summary: 'Delete an API',
    description: 'No more tokens are issued for it, and clients lose its scopes. Issued tokens last until they expire.',
    handle: ({ caller, params }) => caller.change((unit) => deleteApi(unit, params.id)),
  }),
];
