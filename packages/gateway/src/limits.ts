import { Refusal } from '@grantwell/shared/errors';
import type { ParserLimits } from '@grantwell/shared/http/unreadable';
import type { Middleware } from 'koa';

/** Room for the session's cookies, and time for an upload. */
export const PARSER_LIMITS: ParserLimits = { headerKiB: 32, requestSeconds: 300 };

const MOST_HEADERS = 200;

/** Node 20 hides all headers past the 1,000th, yet obeys a Content-Length there: the body would go on as a request. */
export const limitHeaders: Middleware = (ctx, next) => {
  if (ctx.req.rawHeaders.length <= 2 * MOST_HEADERS) return next();
  throw new Refusal(431, `A request is limited to ${MOST_HEADERS} headers.`);
};
