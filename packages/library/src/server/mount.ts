import type { IncomingMessage, ServerResponse } from 'node:http';
import { noteMounting } from '@grantwell/shared/http/mounted';
import { isUnder, publicPath } from '@grantwell/shared/http/public-path';
import type { Context } from 'koa';
import type { Handler } from './handler.ts';

export type Handle = (request: IncomingMessage, response: ServerResponse) => Promise<void>;

type Next = () => unknown;
/** With what Express, and the body parsers of Express and Koa, add to a request. */
type Parsed = { originalUrl?: string; body?: unknown; rawBody?: unknown };

interface Arrival {
  request: IncomingMessage;
  response: ServerResponse;
  /** The URL as it was sent, if the framework says. */
  sentUrl: string | undefined;
  parsedBody: unknown;
}

/** RFC 8414 §3 puts these before the issuer's path. */
const INSERTED = /^\/\.well-known\/(?:oauth-authorization-server|openid-configuration)(?=\/)/;

const pathOf = (url: string): string => url.replace(/\?.*/s, '');

function fromKoa({ req, res, originalUrl, request }: Context): Arrival {
  const { rawBody, body } = request as Parsed;
  return { request: req, response: res, sentUrl: originalUrl, parsedBody: rawBody ?? body };
}

function fromNode(request: IncomingMessage & Parsed, response: ServerResponse): Arrival {
  return { request, response, sentUrl: request.originalUrl, parsedBody: request.body };
}

/** Fits the server, which expects a request as it came from the connection, into another program's routes. */
export function mount(issuer: string, handle: Handle): Handler {
  const prefix = publicPath(issuer);
  const isForIssuer = (url: string): boolean => isUnder(prefix, pathOf(url).replace(INSERTED, ''));

  const isForProgram = ({ request: { url = '/' }, sentUrl = url }: Arrival): boolean =>
    !isForIssuer(sentUrl) && !isForIssuer(url);

  async function answer({ request, response, sentUrl, parsedBody }: Arrival): Promise<void> {
    const { url = '/' } = request;
    // The program's CORS middleware may have run, and would let its origins read the sign-in pages.
    for (const name of response.getHeaderNames()) if (name.startsWith('access-control-')) response.removeHeader(name);
    noteMounting(request, { mayLackPrefix: sentUrl === undefined, parsedBody });
    // A program may also have rewritten some other URL into one of the issuer's.
    if (sentUrl !== undefined && isForIssuer(sentUrl)) request.url = sentUrl;
    await handle(request, response);
    request.url = url;
  }

  async function handler(first: IncomingMessage | Context, second: ServerResponse | Next, third?: Next) {
    const inKoa = typeof second === 'function';
    const arrival = inKoa ? fromKoa(first as Context) : fromNode(first as IncomingMessage, second);
    const next = inKoa ? second : third;
    if (typeof next === 'function' && isForProgram(arrival)) return void (await next());
    if (inKoa) (first as Context).respond = false;
    await answer(arrival);
  }

  return handler as Handler;
}
