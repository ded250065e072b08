import { openDatabase } from '@grantwell/shared/database';
import { listen, type RunningServer } from '@grantwell/shared/http/listen';
import type { Log } from '@grantwell/shared/logging';
import { repeat } from '@grantwell/shared/repeat';
import type { AuthSettings } from '@grantwell/shared/settings';
import { createApp } from './app.ts';
import { createCatalog } from './domain/catalog.ts';
import { deleteUnusedClients } from './domain/clients/last-use.ts';
import { deleteExpired } from './domain/housekeeping.ts';
import { loadKeySet } from './domain/keys/key-set.ts';
import { advanceDueKeys } from './domain/keys/schedule.ts';
import { drainOldQueues } from './domain/old-queues.ts';
import { sweepRevokedTenants } from './domain/revocation/logouts.ts';
import { DEFAULT_TENANT } from './domain/tenants/settings.ts';
import { endLockOuts } from './domain/users/lock-outs.ts';
import { followChanges, POLL_MS } from './platform/changes/follow.ts';
import { type JobHandler, runDueJobs } from './platform/jobs/worker.ts';
import { mailHandler } from './platform/mail/deliver.ts';
import { transportFor } from './platform/mail/transport.ts';
import { openStore } from './platform/storage/store.ts';
import { TICK_MS, tick } from './platform/time/uptime.ts';
import { logoutHandler } from './protocol/logout/deliver.ts';
import { createFeed } from './protocol/oauth/feed.ts';

/** Migrates, starts the background work, and listens. */
export async function startAuthServer(settings: AuthSettings, log: Log): Promise<RunningServer> {
  const store = await openStore(settings);
  // The change log and the uptime clock get their own connections, so that a rush of requests cannot starve them.
  const pulse = openDatabase(settings.databaseUrl, { connections: 2 });
  const catalog = createCatalog(store);
  const feed = createFeed(settings.issuer);
  const follower = followChanges(pulse, (batch) => {
    catalog.forget(batch);
    feed.learn(batch);
  });
  const work = <Payload>(name: string, pauseMs: number, handler: JobHandler<Payload>) =>
    repeat(name, pauseMs, log, (stopping) => runDueJobs(store, log, handler, stopping));
  const background = [
    repeat('Reading the change log', POLL_MS, log, () => follower.poll()),
    repeat('The uptime clock', TICK_MS, log, () => tick(pulse)),
    repeat('Key rotation', 20_000, log, (stopping) => advanceDueKeys(store, stopping)),
    repeat('Housekeeping', 20_000, log, (stopping) => deleteExpired(store.db, stopping)),
    repeat('Ending lock-outs', 20_000, log, () => endLockOuts(store)),
    repeat('Deleting unused clients', 60_000, log, (stopping) => deleteUnusedClients(store, stopping)),
    repeat('Sweeping revoked tenants', 500, log, (stopping) => sweepRevokedTenants(store, stopping)),
    repeat('Draining the queues of 0.1.0', 1000, log, () => drainOldQueues(store)),
    work('Back-channel logout', 500, logoutHandler(store, catalog, follower, log)),
  ];
  const send = transportFor(settings);
  if (send) background.push(work('Mail', 250, mailHandler(send, log)));
  else
    log.warn(
      'GRANTWELL_SMTP_URL is not set, so these are off: sign-up, password reset, verifying or changing an email address, and emailed passcodes',
    );
  const release = async (): Promise<void> => {
    await Promise.all(background.map((job) => job.stop()));
    await Promise.all([store.db.close(), pulse.close()]);
  };
  try {
    // The first start makes the keys. Another node may be doing so, and that can take longer than a request may wait.
    const patient = openDatabase(settings.databaseUrl, { connections: 1, timeoutMs: 30_000 });
    await loadKeySet({ ...store, db: patient }, DEFAULT_TENANT).finally(() => patient.close());
    await follower.poll();
    const app = createApp(settings, log, { store, catalog, follower, feed });
    const address = { host: settings.host, port: settings.authPort, setting: 'GRANTWELL_AUTH_PORT' };
    const server = await listen(app.callback(), address);
    log.info({ issuer: settings.issuer, port: settings.authPort }, 'The authorization server is listening');
    return { close: () => server.close().then(release) };
  } catch (error) {
    await release();
    throw error;
  }
}
