import { Refusal } from '@grantwell/shared/errors';
import { html } from '@grantwell/shared/http/html';
import { noteRequest, refusalFor, requestId } from '@grantwell/shared/http/requests';
import { sendProblem } from '@grantwell/shared/json-api/problems';
import type { Context, Middleware } from 'koa';
import { errors } from 'oidc-provider';
import { Denied } from '../platform/hooks/denial.ts';
import { isProtocolPath } from './context/paths.ts';
import { type Page, sendPage } from './pages/layout.ts';

const FOR_PROGRAMS = /^\/(api\/|healthz$|readyz$)/;

function fromProvider(ctx: Context, error: errors.OIDCProviderError): Refusal {
  // A parser's message can quote its input, which may be a credential.
  if (!(error.cause instanceof SyntaxError)) noteRequest(ctx, { detail: error.error_detail });
  return new Refusal(Math.max(error.statusCode, 400), error.error_description ?? error.error, { code: error.error });
}

const TITLES: Record<number, string> = {
  404: 'Page not found',
  429: 'Too many tries',
  500: 'Something went wrong',
  503: 'Back in a moment',
};

/** A refusal with an OAuth error code is the app's mistake, and its message is meant for the app's developer. */
function errorPage(refusal: Refusal, id: string): Page {
  const { status, code, message } = refusal;
  const appsFault = code !== undefined && status < 429 && !(refusal instanceof Denied);
  return {
    status,
    title: TITLES[status] ?? (appsFault ? 'The app’s request cannot be used' : 'That did not work'),
    body: [
      appsFault
        ? html`<p>Nothing was changed or shared. Go back to the app and try again. If it happens again, pass this on to
            whoever runs the app:</p><p class="alert"><code>${code}</code> ${message}</p>`
        : html`<p>${message}</p>`,
      html`<p class="fine">If you ask for help, quote <code>${id}</code></p>`,
    ],
  };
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
      const denied = refusal instanceof Denied;
      ctx.status = denied ? 400 : refusal.status;
      ctx.type = 'json';
      ctx.body = {
        error: refusal.code ?? (refusal.status === 500 ? 'server_error' : 'invalid_request'),
        // Apps show a hook's words to people, so those keep their letters.
        error_description: denied ? refusal.message : asDescription(refusal.message),
      };
    } else if (FOR_PROGRAMS.test(ctx.path) || !ctx.accepts('html')) sendProblem(ctx, refusal);
    else sendPage(ctx, errorPage(refusal, requestId(ctx)));
  }
};
