import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { resolve } from 'node:path';
import { parseEnv } from 'node:util';
import proxyAddr from 'proxy-addr';
import { z } from 'zod';
import { messageOf } from './errors.ts';
import { isSafeTransport } from './loopback.ts';
import type { OutgoingMail } from './outgoing-mail.ts';
import { fileVariable, valueOrFile } from './secret-files.ts';
import { isServiceLink } from './service-links.ts';

export type Environment = Record<string, string | undefined>;

export class SettingsError extends Error {}

const whole = (min: number, max: number) => {
  const expected = `must be a whole number from ${min} to ${max}`;
  return z
    .string()
    .regex(/^\d+$/, expected)
    .transform(Number)
    .refine((value) => value >= min && value <= max, expected);
};

const smtpUrl = z
  .string()
  .refine((text) => /^smtps?:/i.test(text) && URL.parse(text)?.hostname, 'must be a URL such as smtp://127.0.0.1:2525');

const list = z.string().transform((text) => text.split(/[\s,]+/).filter(Boolean));

/** A URL that others are sent to. It comes back normalised, with no trailing slash. */
export const publicUrl = z.string().transform((text, context) => {
  const url = URL.parse(text);
  if (url && isSafeTransport(url) && !url.username && !url.password && /^[\w./~-]*$/.test(url.pathname)) {
    if (!/[?#]/.test(text)) return url.href.replace(/\/+$/, '');
  }
  context.addIssue('must be an https URL (http only on loopback) with a plain path, and no query, fragment or user');
  return z.NEVER;
});

function isAddressList(entries: string[]): boolean {
  try {
    proxyAddr.compile(entries);
    // The library would read 1, which elsewhere means one proxy, as the address 0.0.0.1.
    return entries.every((entry) => isIP(entry.replace(/\/.*/, '')));
  } catch {
    return false;
  }
}

const isHostOrRange = (entry: string): boolean =>
  isAddressList([entry]) ? !/\/.*\./.test(entry) : /^(?=.*[a-z])[a-z0-9_.-]+$/i.test(entry);

/** As for pg, the host may be left out after a user, to name a socket in the query. */
const postgresUrl = z
  .string()
  .refine(
    (text) => /^postgres(ql)?:\/\//.test(text) && URL.canParse(text.replace('@/', '@host/')),
    'must be a URL such as postgres://user:password@host:5432/database, with the password percent-encoded',
  );

const secret = z.string().min(32, 'must have 32 characters or more');

const listenHost = z
  .string()
  .regex(/^[\w.:-]+$/, 'must be an address or a host name')
  .default('127.0.0.1');

const variables = z.object({
  DATABASE_URL: postgresUrl.optional(),
  GRANTWELL_API_DATABASE_URL: postgresUrl.optional(),
  GRANTWELL_DATA_DIR: z.string().default('.grantwell'),
  GRANTWELL_SECRET: secret.optional(),
  GRANTWELL_OLD_SECRET: secret.optional(),
  GRANTWELL_HOST: listenHost,
  GRANTWELL_AUTH_PORT: whole(1, 65535).default(4000),
  GRANTWELL_API_PORT: whole(1, 65535).default(4001),
  GRANTWELL_METRICS_HOST: listenHost,
  GRANTWELL_METRICS_PORT: whole(1, 65535).optional(),
  GRANTWELL_ISSUER: publicUrl.optional(),
  GRANTWELL_API_URL: publicUrl.optional(),
  GRANTWELL_API_ORIGINS: list
    .refine(
      (origins) => origins.every((origin) => URL.parse(origin)?.origin === origin),
      'must list origins such as https://app.example.com, with no path',
    )
    .default([]),
  GRANTWELL_API_MAX_STALENESS: whole(1, 86400).default(300),
  GRANTWELL_TRUST_PROXY: list.refine(isAddressList, 'must list addresses or ranges such as 10.0.0.0/8').default([]),
  GRANTWELL_HOOKS: z.string().optional(),
  GRANTWELL_FETCH_ALLOW: list
    .refine(
      (entries) => entries.every(isHostOrRange),
      'must list hosts or ranges such as app.internal or 10.0.0.0/8, with no port',
    )
    .default([]),
  GRANTWELL_SMTP_URL: smtpUrl.optional(),
  GRANTWELL_MAIL_FROM: z
    .string()
    .regex(/^[\w.+-]+@[\w.-]+$/, 'must be an address such as no-reply@example.com')
    .optional(),
  GRANTWELL_WORKERS: whole(1, 64).default(1),
  GRANTWELL_LOG_LEVEL: z
    .enum(['debug', 'info', 'warn', 'error', 'silent'], 'must be debug, info, warn, error or silent')
    .default('info'),
});

/** The settings that hold a secret. Each can also be given as a file. */
const SECRETS: string[] = [
  'DATABASE_URL',
  'GRANTWELL_API_DATABASE_URL',
  'GRANTWELL_SECRET',
  'GRANTWELL_OLD_SECRET',
  'GRANTWELL_SMTP_URL',
] satisfies (keyof typeof variables.shape)[];

export const SECRET_SETTING_NAMES = SECRETS.flatMap((name) => [name, fileVariable(name)]);
export const SETTING_NAMES = [...Object.keys(variables.shape), ...SECRETS.map(fileVariable)];

export interface Settings {
  /** Unset when the embedded database is to be used. */
  databaseUrl: string | undefined;
  /** The resource API's database, which is the issuer's unless it is given one of its own. */
  apiDatabaseUrl: string | undefined;
  dataDir: string;
  secret: string | undefined;
  /** Also opens the database, or a backup, while the secret is being changed. */
  oldSecret: string | undefined;
  host: string;
  authPort: number;
  apiPort: number;
  metricsHost: string;
  /** Unset when the metrics are not served. */
  metricsPort: number | undefined;
  issuer: string;
  apiUrl: string;
  /** Origins whose pages may call the resource API. */
  apiOrigins: string[];
  /** Seconds for which the resource API goes on without hearing from the issuer. */
  apiMaxStaleness: number;
  trustProxy: string[];
  /** The full path of the hooks module. */
  hooksPath: string | undefined;
  /** Private hosts and ranges that a client's or a tenant's URL may lead to. */
  fetchAllow: string[];
  smtpUrl: string | undefined;
  mailFrom: string;
  workers: number;
  logLevel: z.output<typeof variables>['GRANTWELL_LOG_LEVEL'];
}

/** Settings once the command has found a database and a secret, embedded or not. */
export type AuthSettings = Settings & {
  databaseUrl: string;
  secret: string;
  demo?: boolean;
  /** A program's own hooks, in place of the module at `hooksPath`. */
  hooks?: unknown;
  /** A program's own way to send mail, in place of `smtpUrl`. */
  sendMail?: (mail: OutgoingMail) => unknown;
};
export type ApiSettings = Settings & { apiDatabaseUrl: string };

function readDotEnv(): Environment {
  try {
    return parseEnv(readFileSync('.env', 'utf8').replace(/^\uFEFF/, '')) as Environment;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT') return {};
    throw new SettingsError(`.env cannot be read (${code})`);
  }
}

/** The process's environment, over the `.env` file in the working folder. */
export function readEnvironment(): Environment {
  const written = readDotEnv();
  // In a clone, the working folder changes after `.env` is read.
  for (const name of ['GRANTWELL_HOOKS', ...SECRETS.map(fileVariable)])
    if (written[name]) written[name] = resolve(written[name]);
  for (const name of SECRETS) {
    const variable = fileVariable(name);
    // The two forms are one setting, so either one in the environment wins over both in `.env`.
    if (process.env[name]) delete written[variable];
    if (process.env[variable]) delete written[name];
  }
  const given = Object.entries(process.env).filter(([name, value]) => !(written[name] && isServiceLink(name, value)));
  return { ...written, ...Object.fromEntries(given) };
}

/** The variables that count as set, with the secrets that are given as files read in. */
function givenValues(environment: Environment): Environment {
  const given = Object.fromEntries(
    Object.entries(environment).filter(([name, value]) => value && !isServiceLink(name, value)),
  );
  const mistakes: string[] = [];
  for (const name of SECRETS) {
    try {
      given[name] = valueOrFile(given, name);
    } catch (error) {
      mistakes.push(messageOf(error));
    }
  }
  if (mistakes.length > 0) throw new SettingsError(mistakes.join('\n'));
  return given;
}

/** An empty variable counts as unset. An error names the variable and never its value. */
export function parseSettings(environment: Environment): Settings {
  const result = variables.safeParse(givenValues(environment));
  if (!result.success) {
    const source = (name: string): string =>
      SECRETS.includes(name) && environment[fileVariable(name)] ? `The value in ${fileVariable(name)}` : name;
    throw new SettingsError(
      result.error.issues.map(({ path, message }) => `${source(String(path[0]))} ${message}`).join('\n'),
    );
  }
  const set = result.data;
  const issuer = set.GRANTWELL_ISSUER ?? `http://localhost:${set.GRANTWELL_AUTH_PORT}`;
  return {
    databaseUrl: set.DATABASE_URL,
    apiDatabaseUrl: set.GRANTWELL_API_DATABASE_URL ?? set.DATABASE_URL,
    dataDir: resolve(set.GRANTWELL_DATA_DIR),
    secret: set.GRANTWELL_SECRET,
    oldSecret: set.GRANTWELL_OLD_SECRET,
    host: set.GRANTWELL_HOST,
    authPort: set.GRANTWELL_AUTH_PORT,
    apiPort: set.GRANTWELL_API_PORT,
    metricsHost: set.GRANTWELL_METRICS_HOST,
    metricsPort: set.GRANTWELL_METRICS_PORT,
    issuer,
    apiUrl: set.GRANTWELL_API_URL ?? `http://localhost:${set.GRANTWELL_API_PORT}`,
    apiOrigins: set.GRANTWELL_API_ORIGINS,
    apiMaxStaleness: set.GRANTWELL_API_MAX_STALENESS,
    trustProxy: set.GRANTWELL_TRUST_PROXY,
    hooksPath: set.GRANTWELL_HOOKS && resolve(set.GRANTWELL_HOOKS),
    fetchAllow: set.GRANTWELL_FETCH_ALLOW,
    smtpUrl: set.GRANTWELL_SMTP_URL,
    mailFrom: set.GRANTWELL_MAIL_FROM ?? `no-reply@${new URL(issuer).hostname}`,
    workers: set.GRANTWELL_WORKERS,
    logLevel: set.GRANTWELL_LOG_LEVEL,
  };
}
