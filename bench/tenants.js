// Compares an installation with one tenant to one with many: start-up, warm requests and memory.
// Usage: node bench/tenants.js [TENANTS]
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { saveClient } from '@grantwell/auth-server/domain/clients/edit';
import { sealedAs } from '@grantwell/auth-server/domain/keys/generate';
import { loadKeySet } from '@grantwell/auth-server/domain/keys/key-set';
import { ensureTenant } from '@grantwell/auth-server/domain/tenants/edit';
import { requireTenant } from '@grantwell/auth-server/domain/tenants/find';
import { CLI, openStore } from '@grantwell/auth-server/platform/storage/store';
import { parseSettings } from '@grantwell/shared/settings';
import { createDatabase } from '../test/harness/database.js';
import { request } from '../test/harness/http.js';
import { freePort } from '../test/harness/ports.js';
import { startPostgres } from '../test/harness/postgres.js';
import { spawnCli } from '../test/harness/processes.js';

const TENANTS = Number(process.argv[2] ?? 1000);
const [STARTS, WARM_UP, SAMPLES] = [3, 400, 300];
const SECRET = randomBytes(24).toString('hex');
const CLIENT = { client_id: 'service', client_secret: SECRET, grant_types: ['client_credentials'] };

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const idOf = (index) => (index === 0 ? 'default' : `t${index}`);

/** Each tenant gets copies of one set of keys under its own ids: making 2,000 RSA keys would take minutes. */
async function fill(store, count) {
  const { db, vault, rootIssuer } = store;
  await loadKeySet(store, 'default');
  const keys = await db.query('SELECT * FROM grantwell.signing_keys');
  const copy = (key, tenant_id, kid = randomBytes(12).toString('hex')) => {
    const sealed = vault.seal(sealedAs(kid), { ...vault.open(sealedAs(key.kid), key.sealed_jwk), kid });
    return {
      ...key,
      kid,
      tenant_id,
      public_jwk: { ...key.public_jwk, kid },
      sealed_jwk: `\\x${sealed.toString('hex')}`,
    };
  };
  await db.transaction(async (tx) => {
    const copies = [];
    for (let index = 0; index <= count; index++) {
      const id = idOf(index);
      await ensureTenant(tx, id);
      await saveClient({ tx, vault, actor: CLI, tenant: await requireTenant(tx, rootIssuer, id) }, CLIENT);
      if (index > 0) copies.push(...keys.map((key) => copy(key, id)));
    }
    await tx.query(
      'INSERT INTO grantwell.signing_keys SELECT * FROM json_populate_recordset(null::grantwell.signing_keys, $1)',
      [JSON.stringify(copies)],
    );
  });
  await db.query('ANALYZE');
}

async function install(count) {
  const [database, port] = [await createDatabase(), String(await freePort())];
  const env = { DATABASE_URL: database.url, GRANTWELL_SECRET: SECRET, GRANTWELL_AUTH_PORT: port };
  const settings = parseSettings(env);
  const store = await openStore(settings, { timeoutMs: 0 });
  await fill(store, count).finally(() => store.db.close());
  let server;
  return {
    /** Milliseconds until it listens. */
    async restart() {
      await server?.stop();
      const began = Date.now();
      server = spawnCli(['serve', 'auth'], { env });
      await server.waitFor(/is listening.*\n/);
      return new Date(server.logs().find(({ msg }) => /is listening/.test(msg)).time) - began;
    },
    /** Milliseconds for one token. */
    async token(index) {
      const began = performance.now();
      const options = { form: { grant_type: 'client_credentials' }, basic: [CLIENT.client_id, SECRET] };
      const { status, body } = await request(`${settings.issuer}/t/${idOf(index)}/token`, options);
      if (status !== 200) throw new Error(`tenant ${idOf(index)} answered ${status}: ${JSON.stringify(body)}`);
      return performance.now() - began;
    },
    megabytes: () => Number(execFileSync('ps', ['-o', 'rss=', '-p', String(server.pid)])) / 1024,
    async close() {
      await server?.stop();
      await database.drop();
    },
  };
}

/** The two take turns, so that whatever else the machine is doing slows both alike. */
async function compare(times, ofOne, ofMany) {
  const [first, second] = [[], []];
  for (let turn = 0; turn < times; turn++) {
    first.push(await ofOne(turn));
    second.push(await ofMany(turn));
  }
  return [median(first), median(second)];
}

function report(what, [one, many]) {
  const figures = [one, many, many / one].map((figure) => figure.toFixed(2).padStart(10));
  console.log(what.padEnd(50) + figures.join(''));
}

const postgres = process.env.GRANTWELL_TEST_DATABASE_URL ? undefined : await startPostgres();
process.env.GRANTWELL_TEST_DATABASE_URL ??= postgres.url;
const installations = [];
try {
  installations.push(await install(1));
  installations.push(await install(TENANTS));
  const [one, many] = installations;
  const memory = () => [one.megabytes(), many.megabytes()];
  const tokens = (times, inUse) =>
    compare(
      times,
      () => one.token(1),
      (turn) => many.token(1 + (turn % inUse)),
    );
  const some = Math.min(100, TENANTS);
  console.log('Medians'.padEnd(50) + ['1 tenant', TENANTS, 'ratio'].map((text) => `${text}`.padStart(10)).join(''));
  report('Start-up, ms', await compare(STARTS, one.restart, many.restart));
  report('Memory at start, MiB', memory());
  await tokens(WARM_UP, some);
  report('Warm token, one tenant in use, ms', await tokens(SAMPLES, 1));
  report(`Warm token, ${some} tenants in turn, ms`, await tokens(SAMPLES, some));
  report('Token, first pass over all tenants, ms', await tokens(TENANTS, TENANTS));
  report('Memory after it, MiB', memory());
  report('Token, second pass over all tenants, ms', await tokens(TENANTS, TENANTS));
  report('Memory after it, MiB', memory());
} finally {
  for (const installation of installations) await installation.close();
  await postgres?.destroy();
}
