import type { Queryable } from '@grantwell/shared/database';
import type { z } from 'zod';
import { type Client, listClients } from '../domain/clients/find.ts';
import { clientFormat } from '../domain/clients/format.ts';
import { clientSettings } from '../domain/clients/settings.ts';
import { differences } from '../domain/fields/changes.ts';
import { apiSettings } from '../domain/tenants/api-settings.ts';
import { listTenants, requireTenant, type Tenant } from '../domain/tenants/find.ts';
import { listDeclaredRoles } from '../domain/tenants/roles.ts';
import { tenantSettings } from '../domain/tenants/settings.ts';
import { describeUser } from '../domain/users/fields.ts';
import { pagesOfUsers, type User } from '../domain/users/find.ts';
import { findHookLinks } from '../domain/users/hook-accounts.ts';
import type { Store } from '../platform/storage/store.ts';

type Fields = Record<string, unknown>;

/** The settings whose names `keep` accepts, in the schema's order. */
function pick(schema: z.ZodObject, settings: Fields, keep: (name: string) => boolean): Fields {
  const names = Object.keys(schema.shape).filter((name) => name in settings && keep(name));
  return Object.fromEntries(names.map((name) => [name, settings[name]]));
}

/** Defaults are left out, so that the file does not pin them. */
function withoutDefaults(schema: z.ZodObject, settings: Fields): Fields {
  const different = differences(schema.parse({}), settings);
  return pick(schema, settings, (name) => different.includes(name));
}

const clientEntry = ({ id, settings, stored, disabled }: Client): Fields => ({
  client_id: id,
  ...pick(clientSettings, settings, (name) => name in clientFormat.given(stored)),
  ...(disabled && { disabled }),
});

function userEntry(user: User, password_hook: object | undefined): Fields {
  const isSet = ([, value]: [string, unknown]): boolean => Boolean(value) && JSON.stringify(value) !== '{}';
  return Object.fromEntries(Object.entries({ ...describeUser(user), password_hook }).filter(isSet));
}

async function tenantEntry(db: Queryable, { id, settings, disabled, apis }: Tenant): Promise<Fields> {
  const users: Fields[] = [];
  for await (const page of pagesOfUsers(db, id)) {
    const links = await findHookLinks(
      db,
      id,
      page.map((user) => user.id),
    );
    const given = new Map(links.map((link) => [link.id, { roles: link.roles }]));
    users.push(...page.map((user) => userEntry(user, given.get(user.id))));
  }
  return {
    id,
    ...withoutDefaults(tenantSettings, settings),
    ...(disabled && { disabled }),
    apis: apis.map((api) => ({ id: api.id, ...withoutDefaults(apiSettings, api) })),
    roles: await listDeclaredRoles(db, id),
    clients: (await listClients(db, id)).map(clientEntry),
    users,
  };
}

/**
 * One tenant or all, as they were at one moment, in the form that `apply` takes. It holds no secret or hash,
 * and no self-registered client, which `apply` would add as an operator's own.
 */
export function exportConfiguration({ db, rootIssuer }: Store, tenantId?: string): Promise<{ tenants: Fields[] }> {
  return db.transaction(async (tx) => {
    await tx.query('SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY');
    const found =
      tenantId === undefined ? await listTenants(tx, rootIssuer) : [await requireTenant(tx, rootIssuer, tenantId)];
    const tenants: Fields[] = [];
    for (const tenant of found) if (!tenant.deleting) tenants.push(await tenantEntry(tx, tenant));
    return { tenants };
  });
}
