import type { IncomingMessage, ServerResponse } from 'node:http';
import { requireClockInStep } from '@grantwell/shared/clock-skew';
import { openDatabase } from '@grantwell/shared/database';
import { listen, type RunningServer } from '@grantwell/shared/http/listen';
import type { Log } from '@grantwell/shared/logging';
import { repeat } from '@grantwell/shared/repeat';
import type { AuthSettings } from '@grantwell/shared/settings';
import { createApp } from './app.ts';
import { deleteUnusedClients } from './domain/clients/last-use.ts';
import { finishDeletions } from './domain/delete-tenant.ts';
import { webhookHandler } from './domain/events/deliver.ts';
import { deleteExpired } from './domain/housekeeping.ts';
import { loadKeySet } from './domain/keys/key-set.ts';
import { advanceDueKeys } from './domain/keys/schedule.ts';
import { drainOldQueues } from './domain/old-queues.ts';
import { sweepRevokedTenants } from './domain/revocation/logouts.ts';
import { DEFAULT_TENANT } from './domain/tenants/settings.ts';
import { endLockOuts } from './domain/users/lock-outs.ts';
import { createHookHost } from './platform/hooks/host.ts';
import { loadModule } from './platform/hooks/module.ts';
import { type JobHandler, runDueJobs } from './platform/jobs/worker.ts';
import { mailHandler } from './platform/mail/deliver.ts';
import { transportFor } from './platform/mail/transport.ts';
import { shareOf } from './platform/storage/shares.ts';
import { openStore } from './platform/storage/store.ts';
import { logoutHandler } from './protocol/logout/deliver.ts';
import { startPulse } from './pulse.ts';

/** A server with no port of its own. */
export interface OpenServer {
  /** Resolves once it has answered, and never rejects. */
  handle(request: IncomingMessage, response: ServerResponse): Promise<void>;
  /** Stops the background work and leaves the database. Call it once no request is in progress. */
  release(): Promise<void>;
}

/** Migrates and starts the background work. It touches nothing that belongs to the process as a whole. */
export async function openAuthServer(settings: AuthSettings, log: Log): Promise<OpenServer> {
  const hooks = createHookHost(await loadModule(settings), log);
  const inModule = Object.keys(hooks.module);
  if (inModule.length > 0) log.info({ hooks: inModule }, 'The hooks module is loaded');
  const store = { ...(await openStore(settings)), hooks };
  const pulse = startPulse(settings, log, store);
  const aside = shareOf(store, 'background');
  const work = <Payload>(name: string, pauseMs: number, handler: JobHandler<Payload>) =>
    repeat(name, pauseMs, log, (stopping) => runDueJobs(aside, log, handler, stopping));
  /** For work that ends things when their time has come. On a clock that is far ahead, it would sign everyone out. */
  const whenDue = (name: string, pauseMs: number, run: (stopping: AbortSignal) => Promise<unknown>) =>
    repeat(name, pauseMs, log, (stopping) => requireClockInStep(aside.db).then(() => run(stopping)));
  const background = [
    repeat('Key rotation', 20_000, log, (stopping) => advanceDueKeys(aside, stopping)),
    whenDue('Housekeeping', 20_000, (stopping) => deleteExpired(aside.db, stopping)),
    whenDue('Ending lock-outs', 20_000, () => endLockOuts(aside)),
    whenDue('Deleting unused clients', 60_000, (stopping) => deleteUnusedClients(aside, stopping)),
    repeat('Deleting tenants', 20_000, log, (stopping) => finishDeletions(aside, stopping)),
    repeat('Sweeping revoked tenants', 500, log, (stopping) => sweepRevokedTenants(aside, stopping)),
    repeat('Draining the queues of 0.1.0', 1000, log, () => drainOldQueues(aside)),
    repeat('Saving the calls of hooks', 1000, log, () => hooks.calls.save(aside.db)),
    work('Back-channel logout', 500, logoutHandler(store.outbound, pulse.catalog, pulse.follower, log)),
    work('Webhooks', 250, webhookHandler(store, log)),
  ];
  const transport = transportFor(settings);
  if (transport) background.push(work('Mail', 250, mailHandler(transport, log)));
  else
    log.warn(
      'GRANTWELL_SMTP_URL is not set, so these are off: sign-up, password reset, verifying or changing an email address, and emailed passcodes',
    );
  const release = async (): Promise<void> => {
    await Promise.all([...background, pulse].map((job) => job.stop()));
    await Promise.all([store.db.close(), transport?.close()]);
  };
  try {
    // The first start makes the keys. Another node may be doing so, and that can take longer than a request may wait.
    const patient = openDatabase(settings.databaseUrl, { connections: 1, timeoutMs: 30_000 });
    await loadKeySet({ ...store, db: patient }, DEFAULT_TENANT).finally(() => patient.close());
    await pulse.catchUp();
    return { handle: createApp(settings, log, store, pulse).callback(), release };
  } catch (error) {
    await release();
    throw error;
  }
}

/** Opens the server, and listens. */
export async function startAuthServer(settings: AuthSettings, log: Log): Promise<RunningServer> {
  const { handle, release } = await openAuthServer(settings, log);
  try {
    const address = { host: settings.host, port: settings.authPort, setting: 'GRANTWELL_AUTH_PORT' };
    const server = await listen(handle, address);
    log.info({ issuer: settings.issuer, port: settings.authPort }, 'The authorization server is listening');
    return { close: () => server.close().then(release) };
  } catch (error) {
    await release();
    throw error;
  }
}
