import { counter } from '@grantwell/shared/metrics/figures';
import type { Middleware } from 'koa';
import { GRANT_TYPES } from '../../domain/fields/grant-types.ts';

const issued = counter('grantwell_tokens_issued_total', 'Access tokens issued.', 'grant_type');
const refused = counter('grantwell_tokens_refused_total', 'Token requests that got no token.', 'grant_type');

// Prometheus sees no rise in a series that begins at 1.
for (const grant of GRANT_TYPES) for (const count of [issued, refused]) count(grant, 0);

/** Counts what `/token` answers. It stands behind the OWIN translation, so old apps count too. */
export const countTokens: Middleware = (ctx, next) => {
  if (ctx.path !== '/token' || ctx.method !== 'POST') return next();
  return next().finally(() => {
    const asked = ctx.state.grantType;
    (ctx.status === 200 ? issued : refused)(GRANT_TYPES.find((grant) => grant === asked) ?? 'other');
  });
};
