import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { checkSettings } from '@grantwell/cli/doctor/settings';
import { parseSettings } from '@grantwell/shared/settings';
import test from 'ava';
import { parse } from 'yaml';
import { createServerProcess } from '../harness/cluster.js';
import { createDatabase } from '../harness/database.js';
import { eventually } from '../harness/eventually.js';
import { freePort } from '../harness/ports.js';
import { ROOT, scratchFolder, spawnProgram } from '../harness/processes.js';

const read = (name) => readFileSync(join(ROOT, name), 'utf8');
const { services } = parse(read('compose.yaml'), { merge: true });

/** What the kubelet sets for a Service with one port, named `http`. */
const linksOf = (name, host = '127.0.0.1', address = `tcp://${host}:80`) => ({
  [`${name}_SERVICE_HOST`]: host,
  [`${name}_SERVICE_PORT`]: '80',
  [`${name}_SERVICE_PORT_HTTP`]: '80',
  [`${name}_PORT`]: address,
  [`${name}_PORT_80_TCP`]: address,
  [`${name}_PORT_80_TCP_PROTO`]: 'tcp',
  [`${name}_PORT_80_TCP_PORT`]: '80',
  [`${name}_PORT_80_TCP_ADDR`]: host,
});
const LINKS = {
  ...linksOf('GRANTWELL'),
  ...linksOf('GRANTWELL_API'),
  ...linksOf('GRANTWELL_AUTH', '::1', 'tcp://[::1]:80'),
  ...linksOf('GRANTWELL_METRICS'),
  ...linksOf('GRANTWELL_GATEWAY'),
};

test("the variables of Kubernetes's Services change no setting, and a mistyped port is still refused", (t) => {
  t.deepEqual(parseSettings(LINKS), parseSettings({}));
  t.throws(() => parseSettings({ GRANTWELL_API_PORT: 'localhost:4001' }), { message: /^GRANTWELL_API_PORT must/ });
});

test("doctor passes over the variables of Kubernetes's Services, and still notices a misspelt setting", (t) => {
  t.like(checkSettings(() => LINKS).findings, [{ status: 'ok' }]);
  const { findings } = checkSettings(() => ({ ...LINKS, GRANTWELL_PORT: '4000' }));
  t.deepEqual(
    findings.map(({ message }) => message),
    ['GRANTWELL_PORT is not a setting.'],
  );
});

test("a Service's variable does not hide a port that .env sets", async (t) => {
  const [cwd, port] = [scratchFolder(), await freePort()];
  writeFileSync(join(cwd, '.env'), `GRANTWELL_API_PORT=${port}\nGRANTWELL_AUTH_PORT=${await freePort()}`);
  const code = `import('${ROOT}packages/cli/src/storage/storage.ts').then((it) => console.log(it.readSettings().apiPort))`;
  t.is(Number((await spawnProgram(process.execPath, ['-e', code], { cwd, env: LINKS }).exited).stdout), port);
});

test('the image runs as a numeric user that is not root', (t) => {
  t.regex(read('Dockerfile'), /^USER [1-9]\d*:\d+$/m);
});

test("no service of compose.yaml lives in another's network", (t) => {
  for (const [name, service] of Object.entries(services)) t.is(service.network_mode, undefined, name);
});

test('run as compose.yaml runs them, doctor and the API reach the issuer on loopback, also after its restart', async (t) => {
  const [database, issuerPort, apiPort] = [await createDatabase(), await freePort(), await freePort()];
  const env = {
    DATABASE_URL: database.url,
    GRANTWELL_SECRET: 'a secret for the tests of containers',
    GRANTWELL_ISSUER: `http://localhost:${issuerPort}`,
    GRANTWELL_API_PORT: String(apiPort),
  };
  const auth = await createServerProcess('auth', env);
  t.teardown(() => auth.kill().then(database.drop));
  const inImage = { '/app/docker/relay.js': 'docker/relay.js', '/usr/local/bin/grantwell': 'packages/cli/src/main.ts' };
  const startService = (name) => {
    const { entrypoint, command, environment } = services[name];
    const args = [...entrypoint.slice(1), ...command].map((word) => (inImage[word] ? join(ROOT, inImage[word]) : word));
    const LOOPBACK_RELAYS = environment.LOOPBACK_RELAYS.split(',')[0].replace(
      '4000=balancer:4000',
      `${issuerPort}=127.0.0.1:${auth.port}`,
    );
    return spawnProgram(process.execPath, args, { env: { ...env, LOOPBACK_RELAYS } });
  };
  await auth.start();
  t.regex((await startService('cli').exited).stdout, /ok +issuer/);
  const api = startService('api');
  t.teardown(() => api.stop());
  await eventually('the API is ready', async () => (await fetch(`http://127.0.0.1:${apiPort}/readyz`)).ok, 90_000);
  const relayed = () => fetch(`${env.GRANTWELL_ISSUER}/readyz`);
  await auth.kill();
  await t.throwsAsync(relayed);
  await auth.start();
  t.is((await relayed()).status, 200);
  t.is((await api.stop()).status, 0);
});
