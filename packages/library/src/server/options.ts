import type { Hooks } from '@grantwell/auth-server/platform/hooks/contract';
import type { OutgoingMail } from '@grantwell/shared/outgoing-mail';
import type { components } from '../generated/configuration.ts';

/** What `grantwell apply` reads, as an object. */
export type Configuration = components['schemas']['Configuration'];

/** `console` is one, and so is a pino logger. No line holds a secret. */
export interface Logger {
  debug(fields: object, message: string): unknown;
  info(fields: object, message: string): unknown;
  warn(fields: object, message: string): unknown;
  error(fields: object, message: string): unknown;
}

/** The options that a real server and a test server have in common. */
export interface CommonOptions {
  /** Applied at the start, as by `grantwell apply`. */
  config?: Configuration | undefined;
  hooks?: Hooks | undefined;
  /** The addresses or ranges of the proxies whose X-Forwarded-For is believed. The framework's own setting is not. */
  trustProxy?: readonly string[] | undefined;
  /** The private hosts or ranges from which a URL that a client or a tenant supplies may be fetched. */
  fetchAllow?: readonly string[] | undefined;
  /** Without it, nothing is logged. */
  log?: Logger | undefined;
  /** The least level that reaches `log`. By default, `info`. */
  logLevel?: 'debug' | 'info' | 'warn' | 'error' | 'silent' | undefined;
}

export interface ServerOptions extends CommonOptions {
  /** The public URL, with the path that the handler is mounted under. */
  issuer: string;
  databaseUrl: string;
  /** 32 or more random characters. Keep it: it encrypts the keys. */
  secret: string;
  /** Also opens the database, while the secret is being changed. */
  oldSecret?: string | undefined;
  smtpUrl?: string | undefined;
  /** Sends a mail, in place of `smtpUrl`. If it throws, or takes 30 seconds, the mail is tried again later. */
  sendMail?: ((mail: OutgoingMail) => unknown) | undefined;
  /** The sender's address. By default, `no-reply@` and the issuer's host. */
  mailFrom?: string | undefined;
}
