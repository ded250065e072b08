import type { Path } from '@grantwell/shared/mistakes';
import { faultsOf, formatPath, type PlacedFault } from '@grantwell/shared/parse';
import type { z } from 'zod';
import { type ClientChanges, clientChanges } from '../domain/clients/edit.ts';
import { nameKey } from '../domain/fields/names.ts';
import { roleName } from '../domain/fields/schemas.ts';
import { apiChanges } from '../domain/tenants/apis.ts';
import { configuration, plainWords, tenantEntry, userEntry } from './schema.ts';

export interface Planned<Value> {
  path: Path;
  value: Value;
}

export interface TenantPlan extends Planned<z.output<typeof tenantEntry>> {
  apis: Planned<z.output<typeof apiChanges>>[];
  roles: Planned<string>[];
  clients: Planned<ClientChanges>[];
  users: Planned<z.output<typeof userEntry>>[];
}

const DEEPEST = 32;

/** Finds values that would abort the transaction in Postgres, or be silently dropped before they reach it. */
function unstorable(value: unknown, path: Path): PlacedFault[] {
  if (path.length > DEEPEST) return [{ path, detail: `is nested more than ${DEEPEST} levels deep` }];
  if (typeof value === 'string' && /[\0\p{Surrogate}]/u.test(value)) {
    return [{ path, detail: 'must not contain a NUL character or half a surrogate pair' }];
  }
  if (typeof value !== 'object' || value === null) return [];
  return Object.entries(value).flatMap(([key, inner]) => {
    const place = [...path, Array.isArray(value) ? Number(key) : key];
    if (key === '__proto__') return [{ path: place, detail: 'cannot be used as a name' }];
    return [...unstorable(key, path), ...unstorable(inner, place)];
  });
}

const fieldsOf = (value: unknown): Record<string, unknown> => (typeof value === 'object' ? { ...value } : {});

function wellFormed<Schema extends z.ZodType>(schema: Schema, list: unknown, path: Path): Planned<z.output<Schema>>[] {
  return (Array.isArray(list) ? list : []).flatMap((item, index) => {
    const result = schema.safeParse(item);
    return result.success ? [{ path: [...path, index], value: result.data }] : [];
  });
}

function planTenant(given: unknown, path: Path): TenantPlan[] {
  const { apis, roles, clients, users, ...own } = fieldsOf(given);
  const value = tenantEntry.safeParse(own).data ?? tenantEntry.safeParse({ id: own.id }).data;
  if (!value) return [];
  const lists = {
    apis: wellFormed(apiChanges, apis, [...path, 'apis']),
    roles: wellFormed(roleName, roles, [...path, 'roles']),
    clients: wellFormed(clientChanges, clients, [...path, 'clients']),
    users: wellFormed(userEntry, users, [...path, 'users']),
  };
  return [{ path, value, ...lists }];
}

/** Parses a document. The well-formed entries come back beside the faults, so that their rules are checked too. */
export function planConfiguration(document: unknown): { tenants: TenantPlan[]; faults: PlacedFault[] } {
  const faults = unstorable(document, []);
  if (faults.length > 0) return { tenants: [], faults };
  const { error } = configuration.safeParse(document, { error: plainWords });
  if (error) for (const fault of faultsOf(error)) faults.push(fault);

  function once<Item extends Planned<Record<string, unknown>>>(
    entries: Item[],
    field: keyof Item['value'] & string,
    key: (name: unknown) => string = String,
  ): Item[] {
    const first = new Map<string, Path>();
    return entries.filter(({ path, value }) => {
      if (value[field] === undefined) return true;
      const earlier = first.get(key(value[field]));
      if (earlier) faults.push({ path: [...path, field], detail: `is named already at ${formatPath(earlier)}` });
      else first.set(key(value[field]), path);
      return !earlier;
    });
  }

  const { tenants } = fieldsOf(document);
  const plans = (Array.isArray(tenants) ? tenants : []).flatMap((given, index) =>
    planTenant(given, ['tenants', index]),
  );
  return {
    faults,
    tenants: once(plans, 'id').map((plan) => ({
      ...plan,
      apis: once(plan.apis, 'id'),
      clients: once(plan.clients, 'client_id'),
      users: once(once(plan.users, 'id'), 'username', (name) => nameKey(String(name))),
    })),
  };
}
