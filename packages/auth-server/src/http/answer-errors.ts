import { Refusal } from '@grantwell/shared/errors';
import { noteRequest, refusalFor, requestId } from '@grantwell/shared/http/requests';
import { sendProblem } from '@grantwell/shared/json-api/problems';
import type { Context, Middleware } from 'koa';
import { errors } from 'oidc-provider';
import { isProtocolPath } from './context/paths.ts';
import { errorPage } from './pages/error-page.ts';
import { sendPage } from './pages/layout.ts';

const FOR_PROGRAMS = /^\/(api\/|healthz$|readyz$)/;

function fromProvider(ctx: Context, error: errors.OIDCProviderError): Refusal {
  // A parser's message can quote its input, which may be a credential.
  if (!(error.cause instanceof SyntaxError)) noteRequest(ctx, { detail: error.error_detail });
  return new Refusal(Math.max(error.statusCode, 400), error.error_description ?? error.error, { code: error.error });
}

/** RFC 6749 §5.2 allows only these characters in a description. */
export const asDescription = (text: string): string => text.replaceAll('"', "'").replace(/[^ -[\]-~]/g, '?');

/** The one place where an error becomes an answer: an OAuth error body, problem details or a page. */
export const answerErrors: Middleware = async (ctx, next) => {
  try {
    await next();
  } catch (error) {
    const refusal = refusalFor(ctx, error instanceof errors.OIDCProviderError ? fromProvider(ctx, error) : error);
    ctx.remove('Location');
    ctx.set(refusal.headers);
    if (isProtocolPath(ctx.path)) {
      ctx.status = refusal.status;
      ctx.type = 'json';
      ctx.body = {
        error: refusal.code ?? (refusal.status === 500 ? 'server_error' : 'invalid_request'),
        error_description: asDescription(refusal.message),
      };
    } else if (FOR_PROGRAMS.test(ctx.path) || !ctx.accepts('html')) sendProblem(ctx, refusal);
    else sendPage(ctx, errorPage(refusal, requestId(ctx)));
  }
};
