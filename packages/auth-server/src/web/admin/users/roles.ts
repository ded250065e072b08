import type { Queryable } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import { pageOf, pageQuery, pageSchema } from '@grantwell/shared/json-api/paging';
import { z } from 'zod';
import type { Administration } from '../../../domain/administration/privilege.ts';
import { deleteRole } from '../../../domain/delete-role.ts';
import { roleName } from '../../../domain/fields/schemas.ts';
import { addRoles, MOST_COUNTED, type Role, searchRoles } from '../../../domain/tenants/roles.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { type AdminRoute, adminRoutes } from '../console/section.ts';

export const roleSearch = pageQuery(z.string()).extend({ q: z.string().optional().describe('Part of a name.') });
export const newRole = z.strictObject({ name: roleName });

const role = newRole.extend({
  built_in: z.boolean(),
  users: z.int().describe(`How many users hold it. Counting stops at ${MOST_COUNTED + 1}.`),
});

export async function pageOfRoles(db: Queryable, tenantId: string, search: z.output<typeof roleSearch>) {
  const found = await searchRoles(db, tenantId, { ...search, limit: search.limit + 1 });
  return pageOf(found, search.limit, ({ name }) => name);
}

export async function createRole({ change }: Administration, name: string): Promise<Role> {
  const added = await change((unit) => addRoles(unit, [name]));
  if (added.length === 0) throw new Refusal(409, `There is a role ${JSON.stringify(name)} already.`);
  return { name, built_in: false, users: 0 };
}

const PATH = '/api/v1/admin/roles';
const route = adminRoutes('Roles');

export const roleRoutes = ({ db }: Store): AdminRoute[] => [
  route('GET', PATH, {
    summary: 'List roles',
    query: roleSearch,
    response: pageSchema(role),
    handle: ({ caller, query }) => pageOfRoles(db, caller.tenant.id, query),
  }),
  route('POST', PATH, {
    status: 201,
    summary: 'Add a role',
    body: newRole,
    response: role,
    refusals: { 409: 'It exists already.' },
    handle: ({ caller, body }) => createRole(caller, body.name),
  }),
  route('DELETE', `${PATH}/:name`, {
    summary: 'Delete a role',
    description: 'Takes it from every user and client, and revokes the access tokens that carry it.',
    params: z.object({ name: z.string() }),
    refusals: { 404: 'There is no such role.', 409: "It is built in, or the tenant's settings name it." },
    handle: ({ caller, params }) => deleteRole(caller.change, params.name),
  }),
];
