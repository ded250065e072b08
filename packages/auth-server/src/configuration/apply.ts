import { ConfigurationMistakes } from '@grantwell/shared/mistakes';
import type { PlacedFault } from '@grantwell/shared/parse';
import { commitEverywhere } from '../platform/changes/log.ts';
import type { Store } from '../platform/storage/store.ts';
import { applyTenant, type Report } from './apply-tenant.ts';
import { planConfiguration } from './plan.ts';

/** Thrown to roll a dry run back. */
class Rehearsed extends Error {
  readonly report: Report;

  constructor(report: Report) {
    super('dry run');
    this.report = report;
  }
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
  try {
    return await commitEverywhere(store, async (tx) => {
      const report: Report = { changes: [], unchanged: 0, warnings: [] };
      const refused: PlacedFault[] = [];
      for (const tenant of plan.tenants) await applyTenant(tx, store, tenant, report, refused);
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
