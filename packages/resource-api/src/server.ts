import { requireClockInStep } from '@grantwell/shared/clock-skew';
import { type Database, openDatabase } from '@grantwell/shared/database';
import { allowOrigins } from '@grantwell/shared/http/cors';
import { health } from '@grantwell/shared/http/health';
import { listen, type RunningServer } from '@grantwell/shared/http/listen';
import { underPublicPath } from '@grantwell/shared/http/public-path';
import { trackRequests } from '@grantwell/shared/http/requests';
import { takeTurns } from '@grantwell/shared/http/take-turns';
import { serveDocs } from '@grantwell/shared/json-api/docs/serve-docs';
import { describeApi } from '@grantwell/shared/json-api/openapi';
import { answerProblems } from '@grantwell/shared/json-api/problems';
import { refuseUnknownPath, serveRoutes } from '@grantwell/shared/json-api/router';
import type { Log } from '@grantwell/shared/logging';
import { migrate } from '@grantwell/shared/migrate';
import { repeat } from '@grantwell/shared/repeat';
import type { ApiSettings } from '@grantwell/shared/settings';
import Koa from 'koa';
import { apiSchema } from '../../../migrations/api/index.ts';
import { seedSampleStock } from './demo/sample-stock.ts';
import { serveDemo } from './demo/serve-demo.ts';
import { describeResource, serveResourceMetadata } from './resource-metadata.ts';
import { apiRoutes } from './routes.ts';
import { forgetOldProofs, spendProofsIn } from './spent-proofs.ts';
import { admitWith, describeAccess } from './tenants/access.ts';
import { type TenantGuards, tenantGuards } from './tenants/guards.ts';
import { takeTenantFromPath } from './tenants/paths.ts';

const TITLE = 'Grantwell resource API';
const DESCRIPTION =
  'Orders and inventory, guarded by access tokens. ' +
  "These paths are the default tenant's. Tenant acme has the same ones under /t/acme.";

function createApp(settings: ApiSettings, log: Log, db: Database, guards: TenantGuards, demo: boolean): Koa {
  const { apiUrl: url } = settings;
  const routes = apiRoutes(db, url);
  const app = new Koa();
  // Only a broken connection gets this far: answerProblems takes all else.
  app.on('error', (err) => log.debug({ err }, 'A response could not be sent'));
  app.use(trackRequests(log, settings.trustProxy));
  app.use(answerProblems);
  app.use(takeTurns());
  app.use(serveResourceMetadata(url, guards));
  app.use(allowOrigins(settings.apiOrigins));
  app.use(underPublicPath(url));
  app.use(health({ database: () => requireClockInStep(db), 'authorization server': guards.ready }));
  app.use(serveDocs(describeApi({ title: TITLE, description: DESCRIPTION, url, routes, describeAccess })));
  if (demo) app.use(serveDemo(settings));
  app.use(takeTenantFromPath);
  app.use(serveRoutes(routes, admitWith(guards)));
  app.use(refuseUnknownPath);
  return app;
}

/** Migrates, then listens. The authorization server need not be up: until it is, the API answers 503. */
export async function startResourceApi(
  settings: ApiSettings,
  log: Log,
  { demo }: { demo: boolean },
): Promise<RunningServer> {
  await migrate(settings.apiDatabaseUrl, apiSchema);
  const db = openDatabase(settings.apiDatabaseUrl);
  const metadata = describeResource(settings.apiUrl, apiRoutes(db, settings.apiUrl));
  const guards = tenantGuards(settings, log, { metadata, spendProof: spendProofsIn(db) });
  const sweeping = repeat('Forgetting old DPoP proofs', 60_000, log, () => forgetOldProofs(db));
  const release = async (): Promise<void> => {
    guards.close();
    await sweeping.stop();
    return db.close();
  };
  try {
    if (demo) await seedSampleStock(db);
    const address = { host: settings.host, port: settings.apiPort, setting: 'GRANTWELL_API_PORT' };
    const server = await listen(createApp(settings, log, db, guards, demo).callback(), address);
    return { close: () => server.close().finally(release) };
  } catch (error) {
    await release();
    throw error;
  }
}
