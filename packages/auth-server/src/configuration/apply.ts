import { ConfigurationMistakes } from '@grantwell/shared/mistakes';
import type { PlacedFault } from '@grantwell/shared/parse';
import { hashPassword } from '../domain/passwords/hashing.ts';
import { commitEverywhere } from '../platform/changes/log.ts';
import type { Store } from '../platform/storage/store.ts';
import { randomSecret } from '../platform/storage/vault.ts';
import { applyTenant, type Report } from './apply-tenant.ts';
import { type Hashes, hashFirstPasswords } from './match-users.ts';
import { planConfiguration } from './plan.ts';

/** Thrown to roll a dry run back. */
class Rehearsed extends Error {
  readonly report: Report;

  constructor(report: Report) {
    super('dry run');
    this.report = report;
  }
}

/** For a run that will be rolled back: the hash of a password that nobody knows, in place of each real one. */
async function standInHashes(): Promise<Hashes> {
  const hash = await hashPassword(randomSecret());
  return ({ password }) => (password === undefined ? undefined : hash);
}

/** The fields of clients and users that refer to a tenant's lists. */
const REFERS_TO: Record<string, string> = { scope: 'apis', introspection_audiences: 'apis', roles: 'roles' };

/** Whether a fault may only follow from one in a list that it refers to, as a faulty API makes its scopes unknown. */
function isEcho({ path: [, tenant, , , field] }: PlacedFault, faults: PlacedFault[]): boolean {
  const list = REFERS_TO[String(field)];
  return list !== undefined && faults.some(({ path }) => path[1] === tenant && path[2] === list);
}

/**
 * Creates or updates what the document names, and leaves the rest alone. It does all of that,
 * or throws `ConfigurationMistakes` and does none of it.
 */
export async function applyConfiguration(store: Store, document: unknown, { dryRun = false } = {}): Promise<Report> {
  const plan = planConfiguration(document);
  const hashes = await (dryRun || plan.faults.length > 0
    ? standInHashes()
    : hashFirstPasswords(store.db, plan.tenants));
  try {
    return await commitEverywhere(store, async (tx) => {
      const report: Report = { changes: [], unchanged: 0, warnings: [] };
      const refused: PlacedFault[] = [];
      for (const tenant of plan.tenants) await applyTenant(tx, store, tenant, hashes, report, refused);
      const all = [...plan.faults, ...refused];
      if (all.length > 0) {
        throw new ConfigurationMistakes([...plan.faults, ...refused.filter((fault) => !isEcho(fault, all))]);
      }
      if (dryRun) throw new Rehearsed(report);
      return report;
    });
  } catch (error) {
    if (error instanceof Rehearsed) return error.report;
    throw error;
  }
}
