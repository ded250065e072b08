import type { Middleware } from 'koa';
import { NotReady, Unavailable } from '../errors.ts';
import { measure } from '../metrics/figures.ts';
import { nameRoute } from '../metrics/requests.ts';

/** Named checks. Each throws, or rejects, while the server cannot do its work. */
export type ReadinessChecks = Record<string, () => unknown>;

async function requireReady(checks: ReadinessChecks): Promise<void> {
  await Promise.all(
    Object.entries(checks).map(async ([name, check]) => {
      try {
        await check();
      } catch (error) {
        const reason = error instanceof NotReady ? error.message : `the ${name} is unavailable`;
        throw new Unavailable(`Not ready: ${reason}.`, error);
      }
    }),
  );
}

/** `/healthz` says that the process lives, and `/readyz` that it should be sent traffic. The metrics say so too. */
export function health(checks: ReadinessChecks): Middleware {
  measure('gauge', 'grantwell_ready', 'Whether /readyz would answer 200.', () =>
    requireReady(checks).then(
      () => 1,
      () => 0,
    ),
  );
  return async (ctx, next) => {
    if (ctx.path !== '/healthz' && ctx.path !== '/readyz') return next();
    nameRoute(ctx);
    ctx.set('Cache-Control', 'no-store');
    if (ctx.path === '/readyz') await requireReady(checks);
    ctx.body = { status: 'ok' };
  };
}
