import fc from 'fast-check';

const encoded = (part) => Buffer.from(JSON.stringify(part)).toString('base64url');

/** None names a host, so that no setting made from one can send the server anywhere. */
const TEXTS = [
  '',
  ' ',
  '\t\n',
  '\0',
  'a\0b',
  '\ud800',
  '\ufffe',
  '😀',
  'İ',
  'ß'.repeat(200),
  '\ufdfa'.repeat(60),
  'a\u202e\u0301',
  '%',
  '%00',
  '%ff',
  '_',
  '\\',
  '"',
  "'--",
  '<b>',
  '$1',
  '{}',
  '[]',
  '[[',
  'null',
  '*',
  '(',
  ',',
  ':',
  '@',
  '=1',
  '\r\nX: y',
  '.',
  '..',
  '/',
  '/../..',
  '?',
  '#',
  'http://[',
  'http://',
  'data:,',
  'data:image/png;base64,A',
  'a:b',
  '__proto__',
  'constructor',
  'toString',
  'default',
  'grantwell-admin',
  'openid openid',
  'true',
  'on',
  '0',
  '-1',
  '0.5',
  '1e99',
  'NaN',
  '2147483648',
  '9223372036854775808',
  '9'.repeat(400),
  '٣',
  '0000-01-01',
  '0000-01-01T00:00:00Z',
  '2026-02-30',
  '9999-12-31',
  '9999-12-31T23:59:59-23:59',
  '+275760-09-13',
  '00000000-0000-0000-0000-000000000000',
  '-'.repeat(36),
  'A'.repeat(43),
  'x'.repeat(256),
  'x'.repeat(5000),
  // Postgres compresses what it indexes, so a long value must also be one that does not shrink.
  fc.sample(fc.stringMatching(/^[a-z0-9]{4000}$/), { seed: 1, numRuns: 1 })[0],
  ...[null, [], { sub: '\0', aud: 7 }].map(
    (payload) => `${encoded({ alg: 'ES256', kid: payload })}.${encoded(payload)}.AA`,
  ),
  ...['0', '9'.repeat(30), '\0', '[]'].map((key) => Buffer.from(key).toString('base64url')),
  '{"id":7,"response":null}',
  '{"id":"\\u0000","response":{"clientDataJSON":"e30"}}',
  '{"keys":[null]}',
];
const OTHERS = [null, true, false, 0, -1, 0.5, 2 ** 31, 2 ** 53, -1e308, [], [null], [[]], {}, { toString: 1 }];

const awkwardText = fc.oneof(
  { weight: 6, arbitrary: fc.constantFrom(...TEXTS) },
  { weight: 1, arbitrary: fc.string({ unit: 'binary', maxLength: 20 }) },
);

/** What to do to which field of a request that is otherwise right. */
export const mutation = fc.record({
  place: fc.noBias(fc.nat()),
  how: fc.noBias(fc.constantFrom('text', 'text', 'text', 'text', 'other', 'append', 'twice', 'remove', 'key')),
  text: fc.noBias(awkwardText),
  other: fc.noBias(fc.constantFrom(...OTHERS)),
});

const placesIn = (holder) =>
  Object.entries(holder).flatMap(([key, value]) => [
    [holder, key],
    ...(value && typeof value === 'object' ? placesIn(value) : []),
  ]);

/** Changes one field, at any depth, of `{ path, query, body }`. False if it has none. */
export function mutate(input, { place, how, text, other }) {
  const places = [input.path, input.query, input.body ?? {}].flatMap(placesIn);
  if (places.length === 0) return false;
  const [holder, key] = places[place % places.length];
  const old = holder[key];
  if (how === 'remove') delete holder[key];
  else if (how === 'other') holder[key] = structuredClone(other);
  else if (how === 'twice') holder[key] = [old, structuredClone(old)].flat();
  else if (how === 'key')
    Object.defineProperty(holder, text, { value: 'a', enumerable: true, configurable: true, writable: true });
  // What is appended to a URL could change its host.
  else holder[key] = how === 'append' && typeof old === 'string' && !old.includes('://') ? old + text : text;
  return true;
}

/** Values that fit a JSON schema. `known` has the ones, by field name, that a schema cannot describe. */
export function fitting(schema, known, name = '') {
  const choices = schema.anyOf ?? schema.oneOf ?? schema.allOf;
  if (choices) return fitting(choices[0], known, name);
  if (schema.enum || 'const' in schema) return fc.constantFrom(...(schema.enum ?? [schema.const]));
  const [type] = [schema.type].flat();
  if (type === 'array') return fitting(schema.items ?? {}, known, name).map((item) => [item]);
  if (type === 'boolean') return fc.boolean();
  if (type === 'integer' || type === 'number') return fc.constant(schema.default ?? Math.max(schema.minimum ?? 1, 1));
  if (type !== 'object') return fc.constant(known[name] ?? known[schema.format] ?? 'sample');
  const { properties = { sample: {} }, required = [] } = schema;
  // Few optional fields at a time, so that a faulty guess at one does not hide all the others.
  const freq = Math.max(2, Math.ceil(Object.keys(properties).length / 3));
  const fields = Object.entries(properties).map(([key, field]) =>
    fc
      .tuple(fitting(field, known, key), fc.noBias(fc.nat(freq - 1)))
      .map(([value, chance]) => (required.includes(key) || chance === 0 ? [[key, value]] : [])),
  );
  return fc.tuple(...fields).map((entries) => Object.fromEntries(entries.flat()));
}
