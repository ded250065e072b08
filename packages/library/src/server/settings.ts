import { messageOf } from '@grantwell/shared/errors';
import { type AuthSettings, parseSettings, type Settings } from '@grantwell/shared/settings';
import { z } from 'zod';
import { callable, checkOptions, refuseOptions, someText } from '../options/check.ts';
import type { CommonOptions, ServerOptions } from './options.ts';

/** The options that the command takes as variables. They are checked by the same rules. */
const VARIABLES = {
  issuer: 'GRANTWELL_ISSUER',
  databaseUrl: 'DATABASE_URL',
  secret: 'GRANTWELL_SECRET',
  oldSecret: 'GRANTWELL_OLD_SECRET',
  smtpUrl: 'GRANTWELL_SMTP_URL',
  mailFrom: 'GRANTWELL_MAIL_FROM',
  trustProxy: 'GRANTWELL_TRUST_PROXY',
  fetchAllow: 'GRANTWELL_FETCH_ALLOW',
  logLevel: 'GRANTWELL_LOG_LEVEL',
} as const;

const OPTIONS = new Map<string, string>(Object.entries(VARIABLES).map(([option, variable]) => [variable, option]));

/** A message that was written for the command, with each variable's name replaced by its option's. */
export const inOptionNames = (message: string): string =>
  message.replace(/\b(GRANTWELL|DATABASE)_[A-Z_]+/g, (name) => (OPTIONS.has(name) ? `\`${OPTIONS.get(name)}\`` : name));

const hasEachLevel = (log: unknown): boolean =>
  ['debug', 'info', 'warn', 'error'].every((level) => typeof Object(log)[level] === 'function');

export const commonOptions = z.strictObject({
  config: z.looseObject({}).optional(),
  hooks: z.looseObject({}).optional(),
  trustProxy: z.array(someText).optional(),
  fetchAllow: z.array(someText).optional(),
  log: z.custom(hasEachLevel, 'must have the methods debug, info, warn and error').optional(),
  logLevel: z.string().optional(),
} satisfies Record<keyof CommonOptions, z.ZodType>);

const serverOptions = z
  .strictObject({
    ...commonOptions.shape,
    issuer: someText,
    databaseUrl: someText,
    secret: someText,
    oldSecret: z.string().optional(),
    smtpUrl: z.string().optional(),
    sendMail: callable.optional(),
    mailFrom: z.string().optional(),
  } satisfies Record<keyof ServerOptions, z.ZodType>)
  .refine(({ smtpUrl, sendMail }) => !(smtpUrl && sendMail), { path: ['sendMail'], error: 'cannot go with smtpUrl' });

function parseAsVariables(caller: string, options: ServerOptions): Settings {
  const names = Object.keys(VARIABLES) as (keyof typeof VARIABLES)[];
  try {
    return parseSettings(Object.fromEntries(names.map((name) => [VARIABLES[name], options[name]?.toString()])));
  } catch (error) {
    throw refuseOptions(caller, [inOptionNames(messageOf(error)).replace(/^`(\w+)`/gm, '$1:')]);
  }
}

/** The settings come from the options alone, and never from the environment or a `.env` file. */
export function settingsOf(caller: string, options: ServerOptions): AuthSettings {
  checkOptions(caller, serverOptions, options);
  const { databaseUrl, secret, hooks, sendMail } = options;
  return { ...parseAsVariables(caller, options), databaseUrl, secret, hooks, sendMail };
}
