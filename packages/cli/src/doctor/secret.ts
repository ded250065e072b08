import { findWrappedKey, unwrapKey } from '@grantwell/auth-server';
import type { Queryable } from '@grantwell/shared/database';
import { messageOf } from '@grantwell/shared/errors';
import { requireSecret, type Storage } from '../storage/storage.ts';
import { type Finding, fault, ok, warning } from './finding.ts';

const CHECK = 'secret';

export async function checkSecret(db: Queryable, storage: Storage): Promise<Finding> {
  let secret: string;
  let oldSecret: string | undefined;
  try {
    ({ secret, oldSecret } = requireSecret(storage));
  } catch (error) {
    return fault(CHECK, 'There is none.', messageOf(error));
  }
  const stored = await findWrappedKey(db);
  if (!stored) return ok(CHECK, 'It is set, and the first start will tie the database to it.');
  const opener = [secret, oldSecret].find((candidate) => unwrapKey(stored, [candidate]));
  if (!opener) {
    const mend = "Set GRANTWELL_SECRET to this database's secret, or check that it is the right database.";
    return fault(CHECK, 'It does not open the database.', mend);
  }
  if (!oldSecret) return ok(CHECK, 'It opens the database.');
  // The old secret came from the data folder's `secret.old`, which exists only during a change of the secret.
  if (oldSecret !== storage.settings.oldSecret) {
    return warning(CHECK, 'A change of it was cut short.', 'Run "grantwell secret change" again.');
  }
  if (opener === secret) return warning(CHECK, 'GRANTWELL_OLD_SECRET is no longer needed.', 'Remove it.');
  const mend = 'Once every node has the new secret, run "grantwell secret change".';
  return warning(CHECK, 'Only GRANTWELL_OLD_SECRET opens the database.', mend);
}
