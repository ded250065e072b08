import { METHODS } from 'node:http';
import { defineRule } from '@grantwell/guard';
import { messageOf } from '@grantwell/shared/errors';
import { publicUrl } from '@grantwell/shared/settings';
import { z } from 'zod';
import { readPath } from './paths.ts';

/** The gateway answers these paths itself, and passes none of them on. */
export const OWN_PATH = '/_gateway';

const text = z.string().min(1, 'must not be empty');

/** A value from the environment arrives as text. */
const numeric = (schema: z.ZodNumber) =>
  z.preprocess((value) => (typeof value === 'string' && /^[\d.]+$/.test(value) ? Number(value) : value), schema);

const PORT = 'must be a port, from 1 to 65535';
const port = numeric(z.int(PORT).min(1, PORT).max(65_535, PORT));
const SECONDS = 'must be a number of seconds, above 0 and up to 86400';
const seconds = numeric(z.number(SECONDS).positive(SECONDS).max(86_400, SECONDS));

/** Blames the field for whatever `read` throws. */
const readBy =
  <Input, Output>(read: (input: Input) => Output) =>
  (input: Input, context: z.RefinementCtx): Output => {
    try {
      return read(input);
    } catch (error) {
      context.addIssue(messageOf(error));
      return z.NEVER;
    }
  };

const pattern = z
  .string()
  .regex(/^\/[^?#;]*$/, 'must begin with / and have no ?, # or ;')
  .refine(
    (path) => path.split('/').every((part) => part === '*' || !/^:|[*{}]/.test(part)),
    'takes * as a whole segment, such as /orders/*, and no other wildcard',
  )
  .transform(readBy((path) => readPath(path.replace(/[^!-~]+/g, encodeURIComponent))));

const method = z
  .string()
  .toUpperCase()
  .refine((name) => METHODS.includes(name), 'must be an HTTP method, such as GET');

const route = z
  .strictObject({
    path: pattern,
    methods: z.array(method).min(1, 'must name a method, or be left out').optional(),
    public: z.boolean().default(false),
    scopes: z.array(text).optional(),
    roles: z.array(text).optional(),
    token_in_query: z.boolean().default(false),
  })
  .refine((given) => !given.public || !(given.scopes || given.roles), 'is public, so it cannot have scopes or roles')
  .transform(
    readBy(({ path, methods, public: open, token_in_query: tokenInQuery, ...terms }) => ({
      path,
      methods,
      rule: open ? undefined : defineRule({ ...terms, tokenInQuery }),
    })),
  );

const upstream = z.string().refine((given) => {
  const url = URL.parse(given);
  return url && /^https?:$/.test(url.protocol) && !url.username && !url.password && !/[?#]/.test(given);
}, 'must be a URL such as http://127.0.0.1:5000, with no query, fragment or user');

const origin = publicUrl.refine((url) => URL.parse(url)?.pathname === '/', 'must have no path');

const cookie = z.strictObject({
  client_id: text,
  client_secret: text,
  secret: z.string().min(32, 'must have 32 characters or more'),
  scope: text.optional(),
});

const owin = z.strictObject({
  token_paths: z.array(z.string().regex(/^(\/[\w~-][\w.~-]*)+$/, 'must be a path such as /Token')).default(['/Token']),
});

export const gatewayFile = z
  .strictObject({
    listen: port,
    metrics_port: port.optional(),
    url: origin.optional(),
    // Not normalised: it must stay exactly as tokens spell it.
    issuer: z
      .string()
      .refine((url) => publicUrl.safeParse(url).success, 'must be an https URL (http only on loopback)'),
    audience: text,
    upstream: upstream.optional(),
    routes: z.array(route).min(1, 'must have a route'),
    ignore_case: z.boolean().default(false),
    timeout: seconds.default(30),
    idle_timeout: seconds.default(3600),
    refusals: z.enum(['standard', 'web-api'], 'must be standard or web-api').default('standard'),
    origins: z.array(origin).optional(),
    cookie: cookie.optional(),
    owin: owin.optional(),
  })
  .refine((file) => file.upstream || !file.cookie, { path: ['cookie'], error: 'needs an upstream' })
  .refine((file) => file.upstream || !file.origins, { path: ['origins'], error: 'needs an upstream' })
  .transform((file) => ({ ...file, url: file.url ?? `http://localhost:${file.listen}` }));

export type GatewaySettings = z.output<typeof gatewayFile>;
export type CookieSettings = z.output<typeof cookie>;
export type Route = z.output<typeof route>;
