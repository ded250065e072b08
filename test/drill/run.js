// `npm run drill`. docs/drill.md gives the method.
import { Command, InvalidArgumentError } from 'commander';
import { assertingClient } from '../harness/asserting-client.js';
import { createCluster } from '../harness/cluster.js';
import { startPostgres } from '../harness/postgres.js';
import { createChance } from './chance.js';
import { ALL_KINDS, CRASHES_ONLY, keepFailing, requireAlive } from './faults.js';
import { createLedger } from './ledger.js';
import { keepRefreshing } from './refreshing.js';
import { FULL_FORM, report } from './report.js';
import { auditRevocations, keepRevoking } from './revoking.js';
import { keepAsserting, keepRedeeming } from './spending.js';

const DEVICES = 16;
const LATE_DEVICES = 48;
const BROWSERS = 2;
const REVOKERS = 3;
/** An audited token must be refused as revoked, so the run has to end within a token's lifetime. */
const MOST_ROUNDS = 500;
const TOKEN_LIFETIME = 6 * 3600;

const wholeUpTo = (most) => (text) => {
  if (/^[1-9]\d*$/.test(text) && Number(text) <= most) return Number(text);
  throw new InvalidArgumentError(`It must be a whole number from 1 to ${most}.`);
};

const { faults, crashes, seed } = new Command('npm run drill --')
  .description('Kills, crashes and freezes nodes and a Postgres of its own under traffic, and counts what was lost.')
  .option('--faults <n>', 'rounds, each of one fault of any kind', wholeUpTo(MOST_ROUNDS), FULL_FORM)
  .option('--crashes <n>', 'in place of those, rounds of one crash and one kill', wholeUpTo(MOST_ROUNDS))
  .option('--seed <n>', 'fixes every choice, though not the timing', wholeUpTo(2 ** 32), 1)
  .parse()
  .opts();

const [kinds, rounds] = crashes ? [CRASHES_ONLY, crashes] : [ALL_KINDS, faults];
const several = (count, work) => Array.from({ length: count }, (_, index) => work(index));
const chance = (actor) => createChance(seed, actor);

async function signedInBrowser(cluster) {
  const browser = cluster.visitor();
  await cluster.code(await cluster.user(), {}, browser);
  return browser;
}

async function run(postgres, cluster, asserting) {
  await cluster.apply({ apis: [{ id: cluster.audience, access_token_lifetime: TOKEN_LIFETIME }] });
  await cluster.start();
  const user = await cluster.user();
  const browsers = await Promise.all(several(BROWSERS, () => signedInBrowser(cluster)));
  let running = true;
  const drill = { postgres, cluster, ledger: createLedger(), running: () => running, rush: Promise.withResolvers() };
  const progress = (round) => round % 10 === 0 && console.error(`${round} of ${rounds}`);
  const started = performance.now();
  await Promise.all([
    ...several(DEVICES, (index) => keepRefreshing(drill, chance(`device ${index}`), user)),
    ...several(LATE_DEVICES, (index) => keepRefreshing(drill, chance(`phone ${index}`), user, { retriesLate: true })),
    ...browsers.map((browser, index) => keepRedeeming(drill, chance(`browser ${index}`), browser)),
    ...several(REVOKERS, (index) => keepRevoking(drill, chance(`revoker ${index}`))),
    keepAsserting(drill, chance('service'), asserting),
    keepFailing(drill, chance('faults'), kinds, rounds, progress).finally(() => {
      running = false;
    }),
  ]);
  const seconds = (performance.now() - started) / 1000;
  requireAlive(cluster);
  await cluster.kill();
  await cluster.start();
  await auditRevocations(drill);
  return report(drill.ledger, seconds);
}

console.log(`Drill with seed ${seed}`);
const postgres = await startPostgres({ fsync: true });
const asserting = await assertingClient('asserting');
const cluster = await createCluster(postgres.url, {
  // Past the cap, one entry would revoke all of the client's tokens, and hide any that had been forgotten.
  tenant: { clients: [asserting.entry], revocation_cap: 100_000 },
  env: { GRANTWELL_LOG_LEVEL: 'warn' },
});
// If this throws, the harness ends the processes and removes the database once this process has gone.
const { lines, failed } = await run(postgres, cluster, asserting);
await cluster.close();
await postgres.destroy();
console.log(lines.join('\n'));
process.exitCode = failed > 0 ? 1 : 0;
