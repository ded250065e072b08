// A request that has passed through another program's framework, which may have cut its path or read its body.
import type { IncomingMessage } from 'node:http';
import type { Context } from 'koa';
import { Refusal } from '../errors.ts';

export interface Mounting {
  /** Whether the framework may have taken the public URL's path off the request's, and kept no record of it. */
  mayLackPrefix: boolean;
  /** What a body parser has made of the body, if one ran. */
  parsedBody: unknown;
}

const mountings = new WeakMap<IncomingMessage, Mounting>();

export const noteMounting = (request: IncomingMessage, mounting: Mounting): void =>
  void mountings.set(request, mounting);

export const mayLackPrefix = ({ req }: Pick<Context, 'req'>): boolean => mountings.get(req)?.mayLackPrefix ?? false;

/** A repeated parameter stays repeated, and `a[b]` gets its name back from a parser that nests. */
function pairsOf(name: string, value: unknown): [string, string][] {
  if (Array.isArray(value)) return value.flatMap((item) => pairsOf(name, item));
  if (typeof value !== 'object' || value === null) return [[name, String(value)]];
  return Object.entries(value).flatMap(([key, inner]) => pairsOf(`${name}[${key}]`, inner));
}

function writeAgain(ctx: Context, parsed: unknown): Buffer | undefined {
  if (!ctx.req.readableDidRead) return Buffer.alloc(0);
  if (Buffer.isBuffer(parsed)) return parsed;
  if (parsed === undefined || parsed === null || ctx.is('multipart')) return undefined;
  if (typeof parsed === 'string') return Buffer.from(parsed);
  if (ctx.is('json', '+json')) return Buffer.from(JSON.stringify(parsed));
  if (!ctx.is('urlencoded')) return undefined;
  return Buffer.from(String(new URLSearchParams(Object.entries(parsed).flatMap((entry) => pairsOf(...entry)))));
}

/** The body, if the program has read it from the connection already. It then passes the same checks as any other. */
export function bodyReadEarlier(ctx: Context): Buffer | undefined {
  const { req } = ctx;
  const mounting = mountings.get(req);
  if (!mounting || !(req.readableDidRead || req.readableEnded)) return undefined;
  const bytes = writeAgain(ctx, mounting.parsedBody);
  if (bytes) return bytes;
  throw new Refusal(
    500,
    "The body was read before it reached Grantwell. Mount Grantwell's handler ahead of what reads it.",
  );
}
