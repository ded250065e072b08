import { randomBytes } from 'node:crypto';
import test from 'ava';
import { startStack } from '../../harness/stack.js';
import { granted } from '../verdicts.js';
import { JOURNEYS } from './journeys.js';
import { dump, findSecrets } from './search.js';
import { watchSecrets } from './watch.js';

let stack;
test.before(async () => {
  stack = await startStack({ mail: true });
});
test.after.always(() => stack?.close());

const logLines = () => stack.logs.map((text) => ({ place: 'the log', text }));

test.serial('no token, code, cookie, secret, key or password is ever in the database or the logs', async (t) => {
  const watch = watchSecrets(stack.db);
  for (const journey of Object.values(JOURNEYS)) await journey(stack, watch.keep);
  const { secrets, rows } = await watch.stop();
  t.deepEqual(findSecrets(secrets, [...rows, ...logLines()]), []);

  const names = [...secrets.values()].join(' ');
  const kinds = 'access_token refresh_token id_token code code_verifier request_uri client_secret client_assertion';
  const cookies = 'grantwell-session.default grantwell-interaction.sig';
  const ofAccounts = 'mail_text passcode issued_passcode totp_seed recovery_code upstream_secret bind_password';
  const ofGrants = 'device_code user_code dpop_proof subject_token logout_token';
  for (const kind of `${kinds} ${ofGrants} password csrf token hook_secret custom_grant webhook_secret ${cookies} ${ofAccounts}`.split(
    ' ',
  )) {
    t.true(names.split(' ').includes(kind), `a ${kind} was searched for`);
  }
});

test.serial('the search finds a value that was planted, however it is spelt', async (t) => {
  const plantings = {
    'as it is': (secret) => `before ${secret} after`,
    'cut short': (secret) => secret.slice(0, 20),
    'in hex': (secret) => Buffer.from(secret).toString('hex'),
    'in upper-case hex': (secret) => Buffer.from(secret).toString('hex').toUpperCase(),
    'in base64': (secret) => btoa(secret),
    'in base64, one byte on': (secret) => btoa(`a${secret}`),
    'in base64url, two bytes on': (secret) => Buffer.from(`ab${secret}`).toString('base64url'),
    'as bytes': (secret) => Buffer.from(secret),
    'as the bytes that it stands for': (secret) => Buffer.from(secret, 'base64url'),
    'as bytes of base64': (secret) => Buffer.from(btoa(secret)),
  };
  await stack.db.query('CREATE TABLE public.planted (document jsonb, bytes bytea)');
  const secrets = new Map([[randomBytes(32).toString('base64url'), 'never planted']]);
  for (const [name, spell] of Object.entries(plantings)) {
    const secret = randomBytes(32).toString('base64url');
    const value = spell(secret);
    secrets.set(secret, name);
    await stack.db.query(
      'INSERT INTO planted VALUES ($1, $2)',
      Buffer.isBuffer(value) ? [null, value] : [{ value }, null],
    );
  }
  const expected = Object.keys(plantings).map((name) => `${name} in public.planted`);
  t.deepEqual(findSecrets(secrets, await dump(stack.db)), expected);
});

test.serial('a real token is found in a row that has since been deleted, and in the log', async (t) => {
  const watch = watchSecrets(stack.db);
  const tokens = await granted(stack.signIn(await stack.user()));
  await stack.db.query('CREATE TABLE public.passing AS SELECT $1::text AS token', [tokens.refresh_token]);
  // The log has each request's path.
  await stack.api(undefined, `/${tokens.access_token.slice(-150)}`);
  await stack.db.query('DROP TABLE public.passing');
  const { secrets, rows } = await watch.stop();
  t.deepEqual(findSecrets(secrets, [...rows, ...logLines()]), [
    'access_token in the log',
    'refresh_token in public.passing',
  ]);
});
