import type { Transaction } from '@grantwell/shared/database';
import { messageOf } from '@grantwell/shared/errors';
import { type Path, placeRefusal } from '@grantwell/shared/mistakes';
import type { PlacedFault } from '@grantwell/shared/parse';
import { checkClient } from '../domain/clients/check.ts';
import { saveClient } from '../domain/clients/edit.ts';
import { listClients } from '../domain/clients/find.ts';
import { usesSecret } from '../domain/clients/settings.ts';
import type { Saved } from '../domain/fields/changes.ts';
import { saveApi } from '../domain/tenants/apis.ts';
import { ensureTenant, saveTenant, setTenantDisabled } from '../domain/tenants/edit.ts';
import { addRoles } from '../domain/tenants/roles.ts';
import { readSecret, secretsFor } from '../domain/tenants/secrets.ts';
import { type UnitOfWork, unitIn } from '../domain/tenants/unit-of-work.ts';
import { CLI, type Store } from '../platform/storage/store.ts';
import type { Hashes } from './match-users.ts';
import type { TenantPlan } from './plan.ts';
import { type Outcome, saveUsers } from './save-users.ts';

export interface Applied {
  tenant: string;
  kind: 'tenant' | 'api' | 'role' | 'client' | 'user';
  name: string;
  action: 'created' | 'updated';
  /** The names of the fields that an update changed. Never their values. */
  fields: string[];
}

export interface Report {
  changes: Applied[];
  /** How many entries already matched the file. */
  unchanged: number;
  warnings: string[];
}

/** Warns of clients that will not work: those with no secret yet, and those with a scope that an API has dropped. */
async function clientWarnings({ tx, tenant }: UnitOfWork): Promise<string[]> {
  return (await listClients(tx, tenant.id)).flatMap(({ id, settings, secretHash }) => {
    const client = `The client ${id} of tenant ${tenant.id}`;
    try {
      checkClient(tenant, settings);
    } catch (error) {
      return [`${client} needs a change to its ${messageOf(error)}.`];
    }
    if (secretHash || !usesSecret(settings)) return [];
    return [`${client} has no secret yet. Give it a client_secret, or run "clients rotate-secret".`];
  });
}

/** An export holds no secrets, so an upstream provider or a directory can be set up without its own. */
async function missingSecrets({ tx, vault, tenant }: UnitOfWork): Promise<string[]> {
  const warnings: string[] = [];
  for (const { name, field } of secretsFor(tenant.settings)) {
    if (await readSecret({ db: tx, vault }, tenant.id, name)) continue;
    warnings.push(`The ${name} of tenant ${tenant.id} has no ${field} yet, so nobody can sign in through it.`);
  }
  return warnings;
}

/** Goes on past a refused entry, so that one run finds every fault. The caller rolls back if `faults` has any. */
export async function applyTenant(
  tx: Transaction,
  store: Store,
  plan: TenantPlan,
  hashes: Hashes,
  report: Report,
  faults: PlacedFault[],
): Promise<void> {
  const { id, disabled, ...settings } = plan.value;
  // An export must apply to an empty database, even if it has a user with more roles than may be given now.
  const warned: string[] = [];
  const current = async (): Promise<UnitOfWork> => ({
    ...(await unitIn(tx, store, id, CLI)),
    warn: (fault) => warned.push(fault),
  });

  async function attempt(kind: Applied['kind'], name: string, path: Path, save: () => Promise<Saved>): Promise<void> {
    try {
      const { created, changed } = await save();
      if (created) report.changes.push({ tenant: id, kind, name, action: 'created', fields: [] });
      else if (changed.length > 0) report.changes.push({ tenant: id, kind, name, action: 'updated', fields: changed });
      else report.unchanged++;
    } catch (error) {
      faults.push(...placeRefusal(error, path));
    }
    const entry = kind === 'tenant' ? `the settings of tenant ${id}` : `the ${kind} ${name} of tenant ${id}`;
    for (const fault of new Set(warned.splice(0))) report.warnings.push(`In ${entry}, ${fault}.`);
  }

  const { created } = await ensureTenant(tx, id);
  let unit = await current();
  await attempt('tenant', id, plan.path, async () => {
    // This locks the tenant's row, so two runs at once take turns.
    const changed = await saveTenant(unit, settings, { created, comingRoles: plan.roles.map(({ value }) => value) });
    if (disabled === undefined || disabled === unit.tenant.disabled) return { created, changed };
    await setTenantDisabled(unit, disabled).catch((error: unknown) =>
      faults.push(...placeRefusal(error, [...plan.path, 'disabled'])),
    );
    return { created, changed: [...changed, 'disabled'] };
  });
  unit = await current();
  for (const { path, value } of plan.apis) await attempt('api', value.id, path, () => saveApi(unit, value));
  unit = await current();
  for (const { path, value } of plan.roles) {
    await attempt('role', value, path, async () => ({
      created: (await addRoles(unit, [value])).length > 0,
      changed: [],
    }));
  }
  for (const { path, value } of plan.clients) {
    await attempt('client', value.client_id, path, () => saveClient(unit, value));
  }
  const outcomes = await saveUsers(
    unit,
    plan.users.map(({ value }) => value),
    hashes,
  );
  for (const { path, value } of plan.users) {
    const { result, warnings } = outcomes.get(value) as Outcome;
    warned.push(...warnings);
    await attempt('user', value.username, path, async () =>
      result instanceof Error ? Promise.reject(result) : result,
    );
  }
  for (const warning of await clientWarnings(unit)) report.warnings.push(warning);
  report.warnings.push(...(await missingSecrets(unit)));
}
