import { loadKeySet } from '@grantwell/auth-server/domain/keys/key-set';
import { listKeys, revokeKey, rotateKeys } from '@grantwell/auth-server/domain/keys/rotate';
import { advanceDueKeys } from '@grantwell/auth-server/domain/keys/schedule';
import { explainToken } from '@grantwell/auth-server/domain/tokens/explain';
import test from 'ava';
import { createLocalJWKSet, decodeProtectedHeader, jwtVerify } from 'jose';
import { eventually } from '../harness/eventually.js';
import { request } from '../harness/http.js';
import { startStack } from '../harness/stack.js';
import { apiCaughtUp, DAY, granted, HOUR, LIVE, MINUTE, outcome, REVOKED, verdicts } from './verdicts.js';

let stack;
let user;
test.before(async () => {
  stack = await startStack();
  user = await stack.user();
});
test.after.always(() => stack?.close());

const kidOf = (token) => decodeProtectedHeader(token).kid;
const signIn = () => granted(stack.signIn(user));
const signer = async () => kidOf((await granted(stack.serviceToken())).access_token);
const jwks = async () => (await request(`${stack.issuer}/jwks`)).body;
const published = async () => (await jwks()).keys.map(({ kid }) => kid);
const keyIn = async (state) => (await stack.change(listKeys)).find((key) => key.state === state && key.alg === 'ES256');
const rotate = (atOnce) => stack.change((unit) => rotateKeys(unit, atOnce));

/** Runs the schedule as two nodes would, without waiting for the server's own turn. */
async function passTime(seconds) {
  await stack.passTime(seconds);
  await Promise.all([advanceDueKeys(stack.store), advanceDueKeys(stack.store)]);
}

/** The server's own run of the schedule may have come first, and its news may still be on the way. */
const signerBecomes = (kid) => eventually('the next key signs', async () => (await signer()) === kid);

test.serial('a current and a next key are published for each algorithm, with no private part', async (t) => {
  const { keys } = await jwks();
  t.deepEqual(keys.map(({ alg }) => alg).sort(), ['ES256', 'ES256', 'RS256', 'RS256']);
  const members = new Set(keys.flatMap(Object.keys));
  t.deepEqual([...members].sort(), ['alg', 'crv', 'e', 'kid', 'kty', 'n', 'use', 'x', 'y']);
});

test.serial('an ES256 signature verifies even if either of its halves begins with a zero byte', async (t) => {
  const keys = await loadKeySet(stack.store, 'default');
  const published = createLocalJWKSet(await jwks());
  // DER drops a zero that comes before a byte under 128. That is one half in 512, and JWS needs it back.
  const isShort = (token, at) => Buffer.from(token.split('.')[2], 'base64url').readUInt16BE(at) < 128;
  for (const at of [0, 32]) {
    let token;
    for (let tries = 0; tries < 20_000 && !(token && isShort(token, at)); tries++) {
      token = await keys.sign('ES256', 'at+jwt', { name: 'Zoë 李' });
      if (token.split('.')[2].length !== 86) return t.fail(`${token} has a signature of the wrong length`);
    }
    t.true(isShort(token, at));
    t.deepEqual((await jwtVerify(token, published)).payload, { name: 'Zoë 李' });
  }
});

test.serial('after 30 days the keys that were published ahead take over, and tokens in use go on', async (t) => {
  const [old, next, cached] = [await signer(), await keyIn('next'), createLocalJWKSet(await jwks())];
  await passTime(30 * DAY - 5 * MINUTE);
  const before = await signIn();
  t.is(kidOf(before.access_token), old);
  await passTime(5 * MINUTE);
  await signerBecomes(next.kid);
  const after = await granted(stack.refresh(before.refresh_token));
  t.not(kidOf(after.id_token), kidOf(before.id_token));
  for (const tokens of [before, after]) {
    t.deepEqual(await verdicts(stack, tokens.access_token), LIVE);
    for (const token of [tokens.access_token, tokens.id_token]) await t.notThrowsAsync(jwtVerify(token, cached));
  }
  t.is((await published()).length, 6, 'two nodes made one rotation');
});

test.serial(
  'rotating publishes a new key, which signs an hour later even if the schedule falls due first',
  async (t) => {
    const [old, known] = [await signer(), await published()];
    await passTime(30 * DAY - 30 * MINUTE);
    await rotate(false);
    const { kid } = await keyIn('next');
    t.deepEqual([known.includes(kid), (await published()).includes(kid)], [false, true]);
    await passTime(55 * MINUTE);
    t.is(await signer(), old);
    await passTime(5 * MINUTE);
    t.true(await signerBecomes(kid));
  },
);

test.serial('rotating does not wait for the schedule', async (t) => {
  await rotate(false);
  const { kid } = await keyIn('next');
  await passTime(HOUR);
  t.true(await signerBecomes(kid));
});

test.serial('rotating at once, twice and under traffic, refuses no call and signs nobody out', async (t) => {
  const first = await signIn();
  const [kids, outcomes] = [new Set(), new Set()];
  let tokens = first;
  const call = async () => {
    tokens = await granted(stack.refresh(tokens.refresh_token));
    kids.add(kidOf(tokens.access_token));
    for (const { access_token: token } of [tokens, first]) outcomes.add(outcome(await stack.api(token)));
  };
  await call();
  for (const expected of [2, 3]) {
    let rotated = false;
    const traffic = eventually('the rotation is over', () => call().then(() => rotated, outcomes.add.bind(outcomes)));
    await rotate(true);
    const signing = await signer();
    rotated = true;
    await traffic;
    await call();
    t.deepEqual([kids.size, kidOf(tokens.access_token)], [expected, signing]);
  }
  t.deepEqual([...outcomes], ['ok']);
  await apiCaughtUp(stack);
});

test.serial(
  'a retired key is published until the longest token that it signed has expired, and no longer',
  async (t) => {
    const lifetime = (seconds) => stack.apply({ apis: [{ id: stack.audience, access_token_lifetime: seconds }] });
    await lifetime(DAY);
    const { access_token: token } = await signIn();
    await lifetime(15 * MINUTE);
    await rotate(true);
    await passTime(DAY - 5 * MINUTE);
    t.deepEqual(await verdicts(stack, token), LIVE);
    await passTime(7 * MINUTE);
    await eventually('it is withdrawn', async () => !(await published()).includes(kidOf(token)));
    t.is((await published()).length, 4);
    t.is((await explainToken(stack.store, token)).refused.cause, 'expired');
  },
);

test.serial("revoking the key that signs the feed kills its tokens alone, and the feed's news goes on", async (t) => {
  const leaked = await signIn();
  const kid = kidOf(leaked.access_token);
  t.deepEqual(await verdicts(stack, leaked.access_token), LIVE);
  await stack.change((unit) => revokeKey(unit, kid));
  await apiCaughtUp(stack);
  t.deepEqual(await verdicts(stack, leaked.access_token), REVOKED);
  t.false((await published()).includes(kid));
  const renewed = await granted(stack.refresh(leaked.refresh_token));
  t.deepEqual(await verdicts(stack, renewed.access_token), LIVE);
  t.is(kidOf(renewed.id_token), kidOf(leaked.id_token));
});

test.serial('revoking a next key replaces it and leaves the signer, and an unknown key is refused', async (t) => {
  const [signing, { kid }] = [await signer(), await keyIn('next')];
  const acme = await stack.addTenant();
  await t.throwsAsync(
    acme.change((unit) => revokeKey(unit, kid)),
    { message: /has no key/ },
  );
  await stack.change((unit) => revokeKey(unit, kid));
  t.false((await published()).includes(kid));
  t.true((await published()).includes((await keyIn('next')).kid));
  t.is(await signer(), signing);
});

test.serial("a running server rotates by itself, on the tenant's own schedule", async (t) => {
  const { kid } = await keyIn('next');
  await stack.apply({ key_rotation_days: 3 });
  await stack.passTime(3 * DAY);
  await eventually('the background work has had its turn', async () => (await keyIn('current')).kid === kid, 60_000);
  t.true(await signerBecomes(kid));
});
