import { Refusal } from '@grantwell/shared/errors';
import { pageOf, pageQuery, pageSchema } from '@grantwell/shared/json-api/paging';
import type { Context } from 'koa';
import { z } from 'zod';
import {
  BEYOND_A_TENANT,
  changeSettings,
  createTenant,
  revokeWithinShare,
  turnTo,
} from '../../../domain/administration/govern.ts';
import { type Administration, requireGovernsAll } from '../../../domain/administration/privilege.ts';
import { deleteTenant } from '../../../domain/delete-tenant.ts';
import { revokeAll, setTenantDisabled, tenantChanges } from '../../../domain/tenants/edit.ts';
import { describeTenant, searchTenants } from '../../../domain/tenants/find.ts';
import { tenantId, tenantSettings } from '../../../domain/tenants/settings.ts';
import { inTenant } from '../../../http/context/request.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { type AdminRoute, adminRoutes } from '../console/section.ts';

const PATH = '/api/v1/admin/tenants';
const ONLY_DEFAULT = 'For administrators of the default tenant.';

const tenant = z.object({ id: z.string(), name: z.string(), issuer: z.string(), disabled: z.boolean() });

export const tenantSearch = pageQuery(tenantId).extend({
  q: z.string().max(200, 'is limited to 200 characters').optional().describe('Part of an id, a name or an issuer.'),
});

export async function pageOfTenants({ db, rootIssuer }: Store, search: z.output<typeof tenantSearch>) {
  const found = await searchTenants(db, rootIssuer, { ...search, limit: search.limit + 1 });
  return pageOf(found, search.limit, ({ id }) => id);
}

const route = adminRoutes('Tenants');
const one = { params: z.object({ id: tenantId }), refusals: { 404: 'There is no such tenant.' } };
const notDefault = { ...one, refusals: { ...one.refusals, 409: 'It is the default tenant.' } };

export function tenantRoutes(store: Store): AdminRoute[] {
  type Call = { caller: Administration; ctx: Context; params: { id: string } };
  const named = ({ caller, ctx, params }: Call) => turnTo(store, caller, inTenant(ctx).state.tenant, params.id);
  function asDefaultAdministrator(call: Call): Promise<Administration> {
    requireGovernsAll(call.caller);
    return named(call);
  }
  return [
    route('GET', PATH, {
      summary: 'List tenants',
      description: ONLY_DEFAULT,
      query: tenantSearch,
      response: pageSchema(tenant),
      async handle({ caller, query }) {
        requireGovernsAll(caller);
        const page = await pageOfTenants(store, query);
        return { ...page, items: page.items.map(describeTenant) };
      },
    }),
    route('POST', PATH, {
      status: 201,
      summary: 'Add a tenant',
      description: ONLY_DEFAULT,
      body: tenantChanges.extend({ id: tenantId }),
      response: tenant,
      refusals: { 409: 'The id or a host is taken.' },
      async handle({ caller, body: { id, ...settings }, ctx }) {
        const made = await createTenant(store, caller, id, settings);
        ctx.set('Location', `${store.rootIssuer}${PATH}/${id}`);
        return describeTenant(made);
      },
    }),
    route('GET', `${PATH}/:id`, {
      ...one,
      summary: 'Show a tenant',
      response: tenant,
      handle: async (call) => describeTenant((await named(call)).tenant),
    }),
    route('PATCH', `${PATH}/:id`, {
      ...notDefault,
      summary: 'Disable or enable a tenant',
      description: `Disabling ends every sign-in and token, and its URLs answer 404. Enabling revives none. ${ONLY_DEFAULT}`,
      body: z.strictObject({ disabled: z.boolean() }),
      response: tenant,
      async handle(call) {
        const { disabled } = call.body;
        const admin = await asDefaultAdministrator(call);
        await admin.change((unit) => setTenantDisabled(unit, disabled));
        return { ...describeTenant(admin.tenant), disabled };
      },
    }),
    route('POST', `${PATH}/:id/revoke`, {
      ...one,
      summary: 'Revoke everything in a tenant',
      description: "Ends every sign-in and token, the caller's too if the tenant is their own.",
      handle: async (call) => revokeWithinShare(await named(call), revokeAll),
    }),
    route('DELETE', `${PATH}/:id`, {
      ...notDefault,
      summary: 'Delete a tenant',
      description: `With its users, clients, keys and audit log. ${ONLY_DEFAULT}`,
      async handle(call) {
        const began = await deleteTenant((await asDefaultAdministrator(call)).change);
        if (!began) throw new Refusal(404, `The tenant ${call.params.id} was deleted already.`);
      },
    }),
  ];
}

export const settingsRoutes = (store: Store): AdminRoute[] => [
  route('GET', '/api/v1/admin/settings', {
    summary: 'Show the tenant settings',
    description: 'Secrets are never shown.',
    response: tenantSettings,
    handle: ({ caller }) => caller.tenant.settings,
  }),
  route('PATCH', '/api/v1/admin/settings', {
    summary: 'Change the tenant settings',
    body: tenantChanges,
    description: `What is left out stays, and null clears an optional field. Only administrators of the default tenant may change ${BEYOND_A_TENANT.join(', ')}.`,
    response: tenantSettings,
    refusals: { 409: 'A host is taken, or no administrator could sign in afterwards.' },
    handle: async ({ caller, body }) => (await changeSettings(store, caller, () => body)).settings,
  }),
];
