import { createHook } from 'node:async_hooks';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { parseKeycloakCredential } from '@grantwell/auth-server/compat/import/hashes/keycloak';
import { parseHash } from '@grantwell/auth-server/compat/import/hashes/parse';
import { verifyLegacyPassword, verifyPassword } from '@grantwell/auth-server/domain/passwords/hashing';
import { matchesLegacyHash } from '@grantwell/auth-server/domain/passwords/legacy/verify';
import test from 'ava';
import fc from 'fast-check';
import { FORMATS, identityV2, identityV3, keycloak, membership, oldHash } from './old-hashes.js';

/** Any normal form changes it: it has a combining accent, a ligature and a precomposed letter. */
const PASSWORD = 'cafe\u0301 \uFB01n ñ 密码 🔑';
const SALT = 'c2l4dGVlbiBieXRlcyEhIQ';
const KEY = Buffer.alloc(32, 7).toString('base64');

const parse = ({ bcryptEnhanced, ...given }) => parseHash(given, { bcryptEnhanced });
const accepts = (given, password) => matchesLegacyHash(parse(given).legacy, password);
const kindOf = (hash) => Object.keys(parse({ hash })).at(-1);

for (const format of FORMATS) {
  test(`${format} accepts its password as it was typed, and no other`, async (t) => {
    const given = await oldHash(format, PASSWORD);
    t.true(await accepts(given, PASSWORD));
    for (const wrong of [PASSWORD.normalize('NFKC'), PASSWORD.toUpperCase(), `${PASSWORD}\0`, given.hash, '']) {
      t.false(await accepts(given, wrong));
    }
  });
}

// Hashes that other systems made are not ours to ship. The file is a list of `{ format, hash, salt?, password }`.
const { GRANTWELL_TEST_HASHES } = process.env;
const outsideHashes = GRANTWELL_TEST_HASHES ? JSON.parse(readFileSync(GRANTWELL_TEST_HASHES, 'utf8')) : [];

for (const [index, { format, hash, salt, password }] of outsideHashes.entries()) {
  test(`outside hash ${index + 1}, ${format}, accepts its password and no other`, async (t) => {
    const { legacy } = format.startsWith('keycloak')
      ? parseKeycloakCredential(JSON.parse(hash))
      : parse({ hash, salt, format: salt && '1', bcryptEnhanced: format.includes('enhanced') });
    t.true(await matchesLegacyHash(legacy, password));
    t.false(await matchesLegacyHash(legacy, `x${password}`));
  });
}

test('Membership alone ignores spaces around a password', async (t) => {
  t.true(await accepts(membership('secret'), ' secret '));
  t.false(await accepts({ hash: identityV2('secret') }, ' secret '));
});

test('bcrypt reads 72 bytes, even if they end inside a character', async (t) => {
  const given = await oldHash('bcrypt 2b', `a${'é'.repeat(40)}`);
  t.true(await accepts(given, `a${'é'.repeat(35)}è`));
  t.false(await accepts(given, `a${'é'.repeat(35)}`));
});

test('enhanced bcrypt needs its option, and the digest of the password does not pass for it', async (t) => {
  const given = await oldHash('enhanced bcrypt', 'secret');
  t.false(await accepts({ hash: given.hash }, 'secret'));
  t.false(await accepts(given, createHash('sha384').update('secret').digest('base64')));
});

test('text is a clear password only where the table says so', (t) => {
  t.deepEqual(parse({ hash: 'a|b', format: '0' }), { clear: 'a|b' });
  t.deepEqual(parse({ hash: '$2a$ is my password', format: '0' }), { clear: '$2a$ is my password' });
  t.deepEqual(parse({ hash: `a|b|0|${SALT}` }), { clear: 'a|b' });
  t.deepEqual(parseKeycloakCredential({ type: 'password', value: 'secret' }), { clear: 'secret' });
  t.is(parse({ hash: identityV2('secret'), format: '0', salt: SALT }).format, 'aspnet-identity-v2');
  t.deepEqual(parse({ hash: 'secret' }), { unusable: 'the password is in no known hash format' });
});

test('a hash that cannot be checked is unusable, and the reason is given', (t) => {
  t.regex(parse({ hash: KEY, salt: SALT, format: '2' }).unusable, /machine key/);
  t.regex(parse({ hash: `${KEY}|2|${SALT}` }).unusable, /machine key/);
  t.regex(parse({ hash: KEY, format: '1' }).unusable, /needs its salt/);
  t.regex(parse({ hash: '', format: '0' }).unusable, /empty/);
  t.regex(parseKeycloakCredential({ type: 'otp' }).unusable, /not a password/);
  const broken = [
    identityV2('secret').slice(0, -4),
    identityV3('secret', 1, { claimed: 0 }),
    identityV3('secret', 1, { keyLength: 1 }),
    'pbkdf2_sha256$50$salt$AA==',
    `$2b$03$${'a'.repeat(53)}`,
    `scrypt$15$salt$8$1$${KEY}`,
    `$scrypt$ln=16,r=1,p=1$${SALT}$${KEY}`,
    `$argon2id$v=19$m=8,t=1,p=2$${SALT}$${KEY}`,
    `$argon2id$v=19$m=64,t=1,p=1$c2FsdA$${KEY}`,
  ];
  for (const hash of broken) t.is(kindOf(hash), 'unusable', hash);
});

test("an absurd cost is refused, and today's highest defaults are not", (t) => {
  const pairs = [
    [identityV3('a', 2, { claimed: 210_000 }), identityV3('a', 2, { claimed: 2 ** 32 - 1 })],
    [identityV3('a', 0, { claimed: 1e6 }), identityV3('a', 0, { claimed: 1e6, keyLength: 1000 })],
    [`pbkdf2_sha256$1500000$salt$${KEY}`, `pbkdf2_sha256$${'9'.repeat(400)}$salt$${KEY}`],
    [1_300_000, 1e9].map((hashIterations) => keycloak(Buffer.alloc(64), { algorithm: 'pbkdf2', hashIterations })),
    [14, 16].map((cost) => `$2b$${cost}$${'a'.repeat(53)}`),
    ...['ln=19,r=8,p=1', 'ln=17,r=8,p=64', 'ln=1,r=999999,p=1'].map((absurd) =>
      ['ln=17,r=8,p=1', absurd].map((cost) => `$scrypt$${cost}$${SALT}$${KEY}`),
    ),
    ...['m=1048576,t=1,p=1', 'm=262144,t=60,p=1', 'm=65536,t=1,p=999'].map((absurd) =>
      ['m=102400,t=2,p=8', absurd].map((cost) => `$argon2id$v=19$${cost}$${SALT}$${KEY}`),
    ),
  ];
  for (const pair of pairs) t.deepEqual(pair.map(kindOf), ['legacy', 'refused'], pair[1]);
});

/** The kinds of background job that `work` starts. */
async function jobsOf(work) {
  const jobs = [];
  const hook = createHook({ init: (_id, type) => type === 'PROMISE' || jobs.push(type) }).enable();
  await work();
  hook.disable();
  return jobs;
}

test.serial('a cheap old hash costs the Argon2id work that an unknown name does', async (t) => {
  // The accelerator gives its jobs no name.
  const argon2Jobs = async (work) => (await jobsOf(work)).filter((type) => /argon2|undefined/.test(type));
  await verifyPassword(undefined, 'warms up');
  const unknown = await argon2Jobs(() => verifyPassword(undefined, 'wrong'));
  t.not(unknown.length, 0);
  t.deepEqual(await argon2Jobs(() => verifyLegacyPassword(parse(membership('secret')).legacy, 'wrong')), unknown);
});

test.serial('old hashes wait in the hashing queue, and are turned away when it is full', async (t) => {
  const { legacy } = parse(membership('secret'));
  // These fail as soon as their turn comes, so they fill the queue at no cost.
  const crowd = Array.from({ length: 130 }, () => verifyPassword('not a hash', 'x').catch(() => {}));
  await t.throwsAsync(verifyLegacyPassword(legacy, 'secret'), { name: 'Unavailable' });
  await Promise.all(crowd);
  t.true(await verifyLegacyPassword(legacy, 'secret'));
});

const position = fc.nat(300);
const piece = fc.oneof(
  fc.constantFrom('', '$', '|', '=', ',', '0', '9', 'A', '/', '"', '\\', '-', '\0', '\uD800'),
  fc.string({ unit: 'binary', maxLength: 2 }),
);
const damage = fc.array(fc.tuple(position, fc.constantFrom(0, 1, 1, 4, 20, 999), piece), {
  minLength: 1,
  maxLength: 3,
});

const damaged = (text, edits) =>
  edits.reduce((all, [at, cut, put]) => {
    const from = at % (all.length + 1);
    return all.slice(0, from) + put + all.slice(from + cut);
  }, text);

/** Damage can raise a cost to the limit, and a few seconds each is too slow for this test. */
const isQuick = ({ rounds = 0, memory = 0, passes = 0, N = 0, hash = '' }) =>
  rounds < 20_000 && memory * passes < 20_000 && N < 5000 && Number(hash.slice(4, 6)) < 7;

test('no damage to a hash makes it crash or accept a wrong password', async (t) => {
  const samples = await Promise.all(FORMATS.map((format) => oldHash(format, PASSWORD)));
  let checked = 0;
  const property = fc.asyncProperty(fc.constantFrom(...samples), damage, fc.string(), async (sample, edits, wrong) => {
    const parsed = parse({ ...sample, hash: damaged(sample.hash, edits) });
    if (!parsed.legacy) return typeof (parsed.unusable ?? parsed.refused) === 'string';
    if (!isQuick(parsed.legacy)) return true;
    checked++;
    return !(await matchesLegacyHash(parsed.legacy, wrong));
  });
  await fc.assert(property, { seed: 6, numRuns: 4000 });
  t.true(checked > 200, `only ${checked} were checked`);
});

test('any text or value gets one of the four answers', (t) => {
  const start = fc.constantFrom('', '{', 'AQAAAA', '$2a$', '$argon2id$', '$scrypt$', 'scrypt$', 'pbkdf2_sha1$');
  const run = fc.tuple(piece, fc.nat(5000)).map(([text, count]) => text.repeat(count));
  const text = fc.oneof(fc.string({ unit: 'binary' }), fc.base64String({ maxLength: 120, size: 'max' }), run);
  const given = fc.record({
    hash: fc.tuple(start, text).map((parts) => parts.join('')),
    salt: fc.option(text, { nil: undefined }),
    format: fc.constantFrom(undefined, '0', '1', '2', 'constructor'),
  });
  const value = fc.oneof(fc.anything(), fc.json());
  const credential = fc.record({ type: fc.constant('password'), secretData: value, credentialData: value });
  const isAnswer = (parsed) => /^(format,legacy|clear|unusable|refused)$/.test(Object.keys(parsed).join());
  const property = fc.property(given, fc.oneof(value, credential), (columns, entry) =>
    [parseHash(columns, {}), parseKeycloakCredential(entry)].every(isAnswer),
  );
  t.notThrows(() => fc.assert(property, { seed: 6, numRuns: 1000 }));
});
