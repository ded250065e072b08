import { requireClockInStep } from '@grantwell/shared/clock-skew';
import { openDatabase } from '@grantwell/shared/database';
import { NotReady } from '@grantwell/shared/errors';
import { type FreezeWatch, watchForFreezes } from '@grantwell/shared/freezes';
import type { ReadinessChecks } from '@grantwell/shared/http/health';
import type { Log } from '@grantwell/shared/logging';
import { repeat } from '@grantwell/shared/repeat';
import type { AuthSettings } from '@grantwell/shared/settings';
import { type Catalog, createCatalog } from './domain/catalog.ts';
import { createLostReplies, type LostReplies } from './domain/grants/lost-replies.ts';
import { DEFAULT_TENANT } from './domain/tenants/settings.ts';
import { type Follower, followChanges, POLL_MS } from './platform/changes/follow.ts';
import type { Store } from './platform/storage/store.ts';
import { TICK_MS, tick } from './platform/time/uptime.ts';
import { createFeed, type Feed } from './protocol/oauth/feed.ts';

/** What a node keeps in memory, and the short, frequent work that keeps it in step with the database. */
export interface Pulse {
  catalog: Catalog;
  follower: Follower;
  feed: Feed;
  lostReplies: LostReplies;
  freezes: FreezeWatch;
  readiness: ReadinessChecks;
  /** Resolves once the node knows enough to answer, and to say whether it is ready. */
  catchUp(): Promise<void>;
  stop(): Promise<void>;
}

export function startPulse(settings: AuthSettings, log: Log, store: Store): Pulse {
  // Connections of its own, so that a rush of requests cannot starve it.
  const db = openDatabase(settings.databaseUrl, { connections: 2 });
  const catalog = createCatalog(store);
  const feed = createFeed(settings.issuer);
  const follower = followChanges(db, (batch) => {
    catalog.forget(batch);
    feed.learn(batch);
  });
  const lostReplies = createLostReplies(db);
  const freezes = watchForFreezes();
  let skewed: NotReady | undefined;

  async function compareClocks(): Promise<void> {
    const ownFault = (error: unknown) => (error instanceof NotReady ? error : Promise.reject(error));
    skewed = await requireClockInStep(db).then(() => undefined, ownFault);
  }

  function requireSoundClock(): void {
    if (skewed) throw skewed;
  }

  /** Its key signs the revocation feed. And what is in memory can be served to verifiers in an outage. */
  async function loadDefaultTenant(): Promise<void> {
    await follower.fresh();
    if (!(await catalog.tenant(DEFAULT_TENANT))) throw new Error('the default tenant is not in the database');
    await catalog.keys(DEFAULT_TENANT);
  }

  const tasks = [
    repeat('Reading the change log', POLL_MS, log, () => follower.poll()),
    repeat('The uptime clock', TICK_MS, log, () => tick(db)),
    repeat('Recording lost replies', POLL_MS, log, () => lostReplies.record()),
    repeat('Loading the default tenant', 500, log, loadDefaultTenant),
    repeat('Comparing clocks', 1000, log, () => compareClocks().then(requireSoundClock)),
  ];
  return {
    catalog,
    follower,
    feed,
    lostReplies,
    freezes,
    readiness: {
      database: () => follower.fresh(),
      'default tenant': loadDefaultTenant,
      clock: requireSoundClock,
      process() {
        if (freezes.gapSince(performance.now()) === 'frozen') throw new NotReady('the process was frozen a moment ago');
      },
    },
    catchUp: () => loadDefaultTenant().then(compareClocks),
    async stop() {
      freezes.stop();
      await Promise.all(tasks.map((task) => task.stop()));
      await lostReplies.record().catch((err: unknown) => log.warn({ err }, 'Lost replies could not be recorded'));
      await db.close();
    },
  };
}
