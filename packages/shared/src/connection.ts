import { existsSync, readFileSync } from 'node:fs';
import { messageOf, whyUnreadable } from './errors.ts';

/** Where Debian and Alpine, Red Hat, SUSE, and macOS keep the authorities that the system trusts. */
const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
];

const UNKNOWN_AUTHORITY =
  /^(UNABLE_TO_(VERIFY_LEAF_SIGNATURE|GET_ISSUER_CERT(_LOCALLY)?)|SELF_SIGNED_CERT_IN_CHAIN|DEPTH_ZERO_SELF_SIGNED_CERT)$/;

/** `URL` cannot do this: it refuses `postgres://user@/db?host=/socket`. */
function splitQuery(url: string): { base: string; query: string } {
  const [, base = '', query = ''] = /^([^?#]*)\??([^#]*)/.exec(url) ?? [];
  return { base, query };
}

/** Of a parameter that is repeated, pg takes the last. */
const parametersOf = (url: string) => Object.fromEntries(new URLSearchParams(splitQuery(url).query));

/** As in libpq: the system's authorities, and no mode but `verify-full`, since they sign anyone's own host name. */
function withSystemAuthorities(url: string): string {
  if ((parametersOf(url).sslmode || 'verify-full') !== 'verify-full') {
    throw new Error('In the database URL, sslrootcert=system needs sslmode=verify-full, or no sslmode.');
  }
  const { base, query } = splitQuery(url);
  const others = query.split('&').filter((pair) => !/^ssl(mode|rootcert)=/.test(pair));
  // A slim image has no bundle. With no file, pg trusts the public authorities that come with Node.
  const bundle = process.env.SSL_CERT_FILE || SYSTEM_BUNDLES.find((path) => existsSync(path));
  const file = bundle ? [`sslrootcert=${bundle.split('/').map(encodeURIComponent).join('/')}`] : [];
  return `${base}?${[...others, 'sslmode=verify-full', ...file].join('&')}`;
}

function readNamedFile(parameter: string, path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    throw new Error(`The database URL's ${parameter}, ${path}, cannot be read: ${whyUnreadable(error)}.`);
  }
}

/** pg reads these again for each connection, so a renewed certificate needs no restart. */
function checkFiles(url: string): void {
  const { sslmode, sslrootcert, sslcert, sslkey } = parametersOf(url);
  if (sslcert) readNamedFile('sslcert', sslcert);
  if (sslkey) readNamedFile('sslkey', sslkey);
  if (!sslrootcert) return;
  const authorities = readNamedFile('sslrootcert', sslrootcert);
  // Given an empty file, Node would trust every public authority instead.
  if (sslmode !== 'disable' && sslmode !== 'no-verify' && !authorities.includes('CERTIFICATE-----')) {
    throw new Error(`The database URL's sslrootcert, ${sslrootcert}, holds no certificate in PEM form.`);
  }
}

/**
 * What pg and knex connect with. Only pg may parse the URL: knex has other rules, by which a socket's URL names
 * another database. Throws if a file that the URL names cannot be used.
 */
export function connectionTo(url: string): { connectionString: string } {
  const connectionString = parametersOf(url).sslrootcert === 'system' ? withSystemAuthorities(url) : url;
  checkFiles(connectionString);
  return { connectionString };
}

/** What to change, if connecting failed over the server's certificate. */
export function certificateHint(error: unknown): string | undefined {
  const code = String((error as NodeJS.ErrnoException | undefined)?.code);
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID')
    return "In the URL, use a host name that is in the server's certificate.";
  if (!UNKNOWN_AUTHORITY.test(code)) return undefined;
  return "Set sslrootcert=FILE in the URL to the certificate of the authority that signed the server's.";
}

/** For an operator, when a command or a start fails. `cause` is pg's own error. */
export function cannotUseDatabase(cause: unknown): Error {
  const hint = certificateHint(cause);
  return new Error(`Cannot use the database: ${messageOf(cause)}${hint ? `. ${hint}` : ''}`, { cause });
}
