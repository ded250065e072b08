// What programs are written against, one name a line. `node test/release/surface.js` adds new names to surface.txt.
import fs from 'node:fs';
import { fileURLToPath } from 'node:url';
import { startPostgres } from '../harness/postgres.js';
import { startStack } from '../harness/stack.js';
import { claimNames } from './surface/claims.js';
import { declaredNames } from './surface/declared.js';
import { discoveryFields } from './surface/discovery.js';
import { guardTypes } from './surface/guard-types.js';
import { libraryTypes } from './surface/library-types.js';
import { metricNames } from './surface/metrics.js';

const SNAPSHOT = fileURLToPath(new URL('surface.txt', import.meta.url));

/** Discovery lists only what works, so these are turned on. */
const EVERYTHING = { mail: true, tenant: { client_registration: 'open', sign_in: ['password', 'passcode'] } };

export async function readSurface() {
  const stack = await startStack(EVERYTHING);
  try {
    const names = [];
    // The metrics come last, because a label shows only once something has been counted.
    for (const read of [declaredNames, guardTypes, libraryTypes, discoveryFields, claimNames, metricNames]) {
      names.push(...(await read(stack)));
    }
    return new Set(names);
  } finally {
    await stack.close();
  }
}

export const readSnapshot = () => new Set(fs.readFileSync(SNAPSHOT, 'utf8').split('\n').filter(Boolean));

if (import.meta.main) {
  const postgres = process.env.GRANTWELL_TEST_DATABASE_URL ? undefined : await startPostgres();
  process.env.GRANTWELL_TEST_DATABASE_URL ||= postgres.url;
  const present = await readSurface().finally(() => postgres?.destroy());
  fs.writeFileSync(SNAPSHOT, `${[...readSnapshot().union(present)].sort().join('\n')}\n`);
}
