import type {
  Argon2Cost,
  Digest,
  LegacyHash,
  ParsedHash,
  Prehash,
} from '../../../domain/passwords/legacy/legacy-hash.ts';
import { damaged, withinLimits } from '../../../domain/passwords/legacy/limits.ts';

type Reader = (text: string) => LegacyHash | undefined;

const bcrypt = (hash: string, prehash: Prehash): LegacyHash | undefined =>
  /^\$2[aby]\$\d\d\$[./A-Za-z0-9]{53}$/.test(hash) ? { scheme: 'bcrypt', prehash, hash } : undefined;

const argon2: Reader = (text) => {
  const [, variant, version, cost = '', salt = '', key = ''] =
    /^\$argon2(id|i|d)(?:\$v=(16|19))?\$([mtp]=\d+,[mtp]=\d+,[mtp]=\d+)\$([^$]+)\$([^$]+)$/.exec(text) ?? [];
  if (!variant) return undefined;
  // Libraries differ on the order of m, t and p.
  const named = new URLSearchParams(cost.replaceAll(',', '&'));
  const [memory, passes, lanes] = [Number(named.get('m')), Number(named.get('t')), Number(named.get('p'))];
  const kind = { variant: variant as Argon2Cost['variant'], version: version === '19' ? 19 : 16 } as const;
  return { scheme: 'argon2', ...kind, memory, passes, lanes, salt, key };
};

const scrypt: Reader = (text) => {
  const [, ln, r, p, salt = '', key] = /^\$scrypt\$ln=(\d+),r=(\d+),p=(\d+)\$([^$]+)\$([^$]+)$/.exec(text) ?? [];
  return key ? { scheme: 'scrypt', N: 2 ** Number(ln), r: Number(r), p: Number(p), salt, key } : undefined;
};

/** Django uses the characters of a salt, and does not decode them. */
const textSalt = (salt = ''): string => Buffer.from(salt).toString('base64');

const djangoPbkdf2: Reader = (text) => {
  const [, digest, rounds, salt, key] = /^pbkdf2_(sha1|sha256)\$(\d+)\$([^$]+)\$([^$]+)$/.exec(text) ?? [];
  if (!key) return undefined;
  return { scheme: 'pbkdf2', digest: digest as Digest, rounds: Number(rounds), salt: textSalt(salt), key };
};

const djangoScrypt: Reader = (text) => {
  const [, N, salt, r, p, key] = /^scrypt\$(\d+)\$([^$]+)\$(\d+)\$(\d+)\$([^$]+)$/.exec(text) ?? [];
  return key ? { scheme: 'scrypt', N: Number(N), r: Number(r), p: Number(p), salt: textSalt(salt), key } : undefined;
};

const FORMATS: [name: string, start: RegExp, read: (text: string, prehash: Prehash) => LegacyHash | undefined][] = [
  ['bcrypt', /^\$2[aby]\$/, bcrypt],
  ['argon2', /^\$argon2/, argon2],
  ['scrypt', /^\$scrypt\$/, scrypt],
  ['django-pbkdf2', /^pbkdf2_sha(1|256)\$/, djangoPbkdf2],
  ['django-argon2', /^argon2\$/, (text) => argon2(text.slice('argon2'.length))],
  ['django-bcrypt', /^bcrypt\$/, (text) => bcrypt(text.slice('bcrypt$'.length), 'none')],
  ['django-bcrypt-sha256', /^bcrypt_sha256\$/, (text) => bcrypt(text.slice('bcrypt_sha256$'.length), 'sha256-hex')],
  ['django-scrypt', /^scrypt\$/, djangoScrypt],
];

/** The formats that begin with their own name: bcrypt's, PHC's and Django's. */
export function parseCryptString(text: string, bcryptEnhanced: boolean): ParsedHash | undefined {
  const known = FORMATS.find(([, start]) => start.test(text));
  if (!known) return undefined;
  const [format, , read] = known;
  const legacy = read(text, bcryptEnhanced ? 'enhanced' : 'none');
  return legacy ? withinLimits(format, legacy) : damaged(format);
}
