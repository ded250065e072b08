// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the file format has its own ${NAME}

import { readFileSync } from 'node:fs';
import { configuration } from '@grantwell/auth-server/configuration/schema';
import { readConfiguration } from '@grantwell/cli/configuration-file/read';
import { writeConfiguration } from '@grantwell/cli/configuration-file/write';
import test from 'ava';
import fc from 'fast-check';

const read = (text, env = {}) => readConfiguration('f.yaml', Buffer.from(text), env, configuration).document;

/** The lines become the fields of one user, from line 5, column 9. */
const withUser = (...lines) =>
  `tenants:\n  - id: default\n    users:\n      - username: u\n${lines.map((line) => `        ${line}\n`).join('')}`;
const readUser = (lines, env) => read(withUser(...lines), env).tenants[0].users[0];

test('a file reads the same however Windows or an old Mac saved it', (t) => {
  const text = withUser('name: Zoë 😀');
  const utf16 = (content) => Buffer.from(content, 'utf16le');
  const saved = [
    `\uFEFF${text}`,
    text.replaceAll('\n', '\r\n'),
    text.replaceAll('\n', '\r'),
    `${text}\x1a`,
    utf16(`\uFEFF${text}`),
    utf16(`\uFEFF${text}`).swap16(),
    utf16(text),
    utf16(text).swap16(),
    `---\n${text}---\n`,
    `\uFEFF${JSON.stringify(read(text), null, '\t')}`,
  ];
  const expected = { tenants: [{ id: 'default', users: [{ username: 'u', name: 'Zoë 😀' }] }] };
  for (const bytes of saved) t.deepEqual(read(bytes), expected);
});

test('what only looks like a number or a date keeps its text', (t) => {
  const claims =
    'claims: { zip: 01234, phone: +4412, big: 12345678901234567890, hex: 0x1F, day: 2024-01-02, no: no, n: 3 }';
  t.deepEqual(readUser(['id: 007', 'password: 1234567890.10', 'name: true', 'roles: [1e3]', claims]), {
    username: 'u',
    id: '007',
    password: '1234567890.10',
    name: 'true',
    roles: ['1e3'],
    claims: {
      zip: '01234',
      phone: '+4412',
      big: '12345678901234567890',
      hex: '0x1F',
      day: '2024-01-02',
      no: 'no',
      n: 3,
    },
  });
});

test('a comment can follow a name that has no value, or has its value below', (t) => {
  const lines = ['name: # none', 'email: null #none', 'roles: #below', '  - x'];
  t.deepEqual(readUser(lines), { username: 'u', name: null, email: null, roles: ['x'] });
});

test("a variable's value is never syntax, and never read for more variables", (t) => {
  const env = { P: 'x"\n        roles: [internal] # ${Q}', Q: 'q' };
  t.deepEqual(readUser(['password: ${P}', 'name: a${Q}b $${Q} $Q'], env), {
    username: 'u',
    password: env.P,
    name: 'aqb ${Q} $Q',
  });
});

test('a variable becomes a number or a boolean only where its field needs one', (t) => {
  const text = 'tenants:\n  - id: ${N}\n    key_rotation_days: ${N}\n    disabled: "${B}"\n';
  t.deepEqual(read(text, { N: '30', B: 'false' }).tenants, [{ id: '30', key_rotation_days: 30, disabled: false }]);
});

test("aliases and merge keys share settings, and an entry's own field wins", (t) => {
  const users = '[&a { username: a, roles: &r [x], name: A }, { username: b, <<: *a }, { username: c, roles: *r }]';
  t.deepEqual(read(`tenants: [{ id: t, users: ${users} }]`).tenants[0].users.slice(1), [
    { username: 'b', roles: ['x'], name: 'A' },
    { username: 'c', roles: ['x'] },
  ]);
});

const bomb = ['a0: &a0 [x]', ...Array.from({ length: 9 }, (_, n) => `a${n + 1}: &a${n + 1} [${`*a${n},`.repeat(9)}]`)];

for (const [what, text, expected] of [
  [
    'an unset variable',
    withUser('password: hunter2${NOPE}'),
    /^f.yaml:5:19: tenants\[0].users\[0].password: .*NOPE is not set$/,
  ],
  ['an empty variable', withUser('password: ${EMPTY}'), /:5:19: .*EMPTY is empty$/],
  ['a variable named like a method', withUser('password: ${toString}'), /toString is not set$/],
  ['a variable with a default', withUser('password: ${A:-hunter2}'), /:5:19: .*does not begin \$\{NAME}/],
  ['an unquoted variable in braces', withUser('claims: { a: ${A} }'), /:5:\d+: .*needs quotes/],
  ['a repeated key', withUser('password: hunter2', 'password: hunter2'), /:6:9: .*password: is given twice/],
  ['a repeated key in JSON', '{"tenants": [], "tenants": []}', /:1:17: tenants: is given twice/],
  ['a second document', `${withUser()}---\npassword: hunter2`, /:5:1: a second document/],
  ['an alias bomb', bomb.join('\n'), /aliases repeat more than/],
  ['an alias inside itself', 'tenants: &a [*a, *a]', /:1:14: .*contains itself/],
  ['endless nesting', '['.repeat(5000) + ']'.repeat(5000), /nested too deeply/],
  ['a NUL', withUser('password: hunter2\0'), /:5:26: a NUL character/],
  ['a legacy code page', Buffer.from(withUser('password: hunter2é'), 'latin1'), /:5:26: is not valid UTF-8/],
  ['a file of comments', '# nothing\n', /:1:1: is empty/],
  ['a tab', 'tenants:\n\t- id: hunter2', /:2:1: is indented with a tab/],
  ['a no-break space', withUser('password:\u00A0hunter2', 'name: U'), /:5:9: has a no-break space/],
  ['a Markdown fence', `\`\`\`yaml\n${withUser()}`, /:1:1: is a Markdown fence/],
  ['a comment above JSON', '// hunter2\n{ "tenants": [] }', /:1:1: a comment begins with #/],
  ['a comment inside JSON', '{ // hunter2\n  "tenants": [] }', /:1:3: a comment begins with #/],
  ['an open quote', withUser('password: "hunter2'), /lacks a closing quote/],
  ['a bad escape', withUser('password: "\\uhunter2"'), /:5:20: has an unknown escape/],
  ['a secret with a colon', withUser('password: hunter2: x'), /:5:19: .*in quotes/],
  ['a secret read as a tag', withUser('password: !hunter2 x'), /:5:19: YAML reads !/],
  ['a secret read as an alias', withUser('password: *hunter2'), /:5:19: YAML reads \*/],
  ['a secret read as an anchor', withUser('password: &hunter2 and more words'), /:5:\d+: YAML reads &/],
  ['a value read as a comment', withUser('name: #hunter2', 'roles: []'), /:5:\d+: .*name: YAML reads # as/],
  ['a last value read as a comment', 'tenants:\n  - colour: #hunter2', /:2:\d+: .*colour: YAML reads # as/],
  ['a secret in curly quotes', withUser('password: “hunter2”'), /:5:19: .*password: is in curly quotes/],
  ['a secret split by a comma', 'tenants: [{ users: [{ password: ab,hunter2 }] }]', /:1:36: .*with a comma/],
]) {
  test(`${what} is refused with its place, and without quoting the file`, (t) => {
    const { message } = t.throws(() => read(text, { EMPTY: '' }), { name: 'Refusal' });
    t.regex(message, expected);
    t.false(message.includes('hunter2'));
  });
}

test('text that is meant to be in curly quotes is written so that it reads back', (t) => {
  const document = { tenants: [{ id: 't', name: '“Shop”' }] };
  t.deepEqual(read(writeConfiguration(document, 'yaml')), document);
});

test('any text and any JSON value that is written reads back the same', (t) => {
  const pieces = [
    '$',
    '{',
    '}',
    '${A}',
    '<<',
    '007',
    'no',
    '\n',
    ' ',
    '\x1b',
    '\x9b',
    '\u2028',
    '\uFEFF',
    '#',
    ': ',
    '~',
    '\\',
    '"',
  ];
  const text = fc.oneof(fc.string({ unit: fc.constantFrom(...pieces), maxLength: 4 }), fc.string({ unit: 'binary' }));
  const value = fc.oneof(text, fc.array(text), fc.jsonValue({ maxDepth: 2 }));
  const property = fc.property(fc.dictionary(text, value), fc.constantFrom('yaml', 'json'), (claims, format) => {
    const document = JSON.parse(JSON.stringify({ tenants: [{ id: 't', users: [{ username: 'u', claims }] }] }));
    const written = writeConfiguration(document, format);
    t.notRegex(written, /(?!\n)\p{Cc}/u);
    t.deepEqual(read(written), document, written);
  });
  fc.assert(property, { seed: 2, numRuns: 400 });
});

test('the manual has a row for every field of the file', (t) => {
  const inner = (schema) => (schema.shape ? schema : inner(schema.unwrap()));
  const tenant = inner(configuration.shape.tenants);
  const tables = [
    ['configuration', '### Tenant', tenant],
    ['configuration', '### API', tenant.shape.apis],
    ['configuration', '### Client', tenant.shape.clients],
    ['configuration', '### User', tenant.shape.users],
    ['upstream-providers', '## Fields', tenant.shape.upstreams],
    ['ldap', '## Fields', tenant.shape.ldap],
    ['owin', '# The OWIN dialect', tenant.shape.owin],
  ];
  for (const [page, heading, schema] of tables) {
    const text = readFileSync(new URL(`../../docs/${page}.md`, import.meta.url), 'utf8');
    const [section] = text.split(`${heading}\n`)[1].split('\n#');
    const rows = section.match(/^\|[^|]*/gm).join();
    const missing = Object.keys(inner(schema).shape).filter((field) => !rows.includes(`\`${field}\``));
    t.deepEqual(missing, [], `${page}: ${heading}`);
  }
});
