import { createGuard } from '@grantwell/guard';
import { Refusal, Unavailable } from '@grantwell/shared/errors';
import { watchForFreezes } from '@grantwell/shared/freezes';
import { watchCallers } from '@grantwell/shared/http/callers';
import { listen, type RunningServer } from '@grantwell/shared/http/listen';
import { trackRequests } from '@grantwell/shared/http/requests';
import { takeTurns } from '@grantwell/shared/http/take-turns';
import type { Log } from '@grantwell/shared/logging';
import { parseInput } from '@grantwell/shared/parse';
import type { Settings } from '@grantwell/shared/settings';
import Koa, { type Context, type Middleware } from 'koa';
import { answerError } from './answer-errors.ts';
import type { CookieMode } from './cookie/mode.ts';
import { answerOrigins } from './cross-origin.ts';
import { answerForwardAuth, isForwardAuth } from './forward-auth.ts';
import { limitHeaders, PARSER_LIMITS } from './limits.ts';
import { passOwinPaths } from './owin.ts';
import { passUpstream } from './pass-upstream.ts';
import { createProxy } from './proxy.ts';
import type { AnyGuard } from './requests/admit.ts';
import { type GatewaySettings, gatewayFile, OWN_PATH } from './requests/settings.ts';
import { webSocketsFor } from './requests/web-sockets.ts';

function serveOwnPaths(settings: GatewaySettings, guard: AnyGuard, cookies?: CookieMode): Middleware {
  const healthy = (ctx: Context): void => {
    ctx.body = { status: 'ok' };
  };
  const notReady = (cause: unknown): Promise<void> =>
    Promise.reject(new Unavailable('Not ready: the issuer is unavailable.', cause));
  const answers = new Map<string, (ctx: Context) => unknown>([
    ['healthz', healthy],
    ['readyz', (ctx) => guard.ready().then(() => healthy(ctx), notReady)],
    ...Object.entries(cookies?.pages ?? {}),
  ]);
  return (ctx, next) => {
    // First, since the caller chooses the rest of the path, and Envoy takes any 200 as permission.
    if (isForwardAuth(ctx)) return answerForwardAuth(settings, guard, ctx);
    const metadata = guard.metadataFor(ctx);
    if (metadata) {
      ctx.body = metadata.body;
      ctx.status = metadata.status;
      return ctx.set(metadata.headers);
    }
    if (!ctx.path.startsWith(`${OWN_PATH}/`)) return next();
    const answer = answers.get(ctx.path.slice(OWN_PATH.length + 1));
    if (!answer) throw new Refusal(404, 'The gateway has no such path.');
    ctx.set('Cache-Control', 'no-store');
    return answer(ctx);
  };
}

/** Runs the gateway that `file`, a gateway file's content, describes. Neither the issuer nor the upstream need be up. */
export async function startGateway(
  file: unknown,
  log: Log,
  { host = '127.0.0.1', trustProxy = [] }: Partial<Pick<Settings, 'host' | 'trustProxy'>> = {},
): Promise<RunningServer & { metricsPort: number | undefined }> {
  const settings = parseInput(gatewayFile, file);
  const { issuer, audience, refusals, origins, cookie, owin } = settings;
  const guard = createGuard({
    issuer,
    audience,
    refusals,
    publicUrl: settings.url,
    metadata: { scopes_supported: [...new Set(settings.routes.flatMap(({ rule }) => rule?.scopes ?? []))] },
    onError: (err) => log.warn({ err }, 'The issuer cannot be read'),
  });
  const cookies = cookie && (await import('./cookie/mode.ts')).createCookieMode(settings, cookie, guard);
  const toIssuer = createProxy(settings, issuer);
  const toUpstream = settings.upstream ? createProxy(settings, settings.upstream) : undefined;

  const freezes = watchForFreezes();
  const app = new Koa();
  app.on('error', (err) => log.debug({ err }, 'A response could not be sent'));
  app.use(trackRequests(log, trustProxy));
  app.use((ctx, next) => next().catch((error: unknown) => answerError(settings, ctx, error)));
  app.use(watchCallers(freezes));
  app.use(limitHeaders);
  app.use(takeTurns());
  app.use(serveOwnPaths(settings, guard, cookies));
  // After forward-auth, since the asking proxy would take a preflight's 204 as permission to pass the request on.
  if (origins) app.use(answerOrigins(origins));
  if (owin) app.use(passOwinPaths(owin.token_paths, toIssuer));
  if (toUpstream) app.use(passUpstream(settings, guard, toUpstream, cookies));
  app.use(() => Promise.reject(new Refusal(404, `This gateway has no upstream. Forward-auth is at ${OWN_PATH}/auth.`)));

  const release = (): void => {
    freezes.stop();
    for (const part of [guard, toIssuer, toUpstream]) part?.close();
  };
  try {
    const [handler, address] = [app.callback(), { host, port: settings.listen, setting: '"listen" in the file' }];
    const server = await listen(handler, address, { limits: PARSER_LIMITS, upgrades: webSocketsFor(handler) });
    log.info({ host, port: settings.listen, url: settings.url, upstream: settings.upstream }, 'listening');
    return { close: () => server.close().finally(release), metricsPort: settings.metrics_port };
  } catch (error) {
    release();
    throw error;
  }
}
