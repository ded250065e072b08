import { existsSync } from 'node:fs';
import { connectionTo } from '@grantwell/shared/connection';
import { messageOf } from '@grantwell/shared/errors';
import type { Settings } from '@grantwell/shared/settings';
import pg from 'pg';
import { clusterOf, generateOnce, openDataFolder } from './data-folder.ts';
import { ensureRunning } from './ensure-running.ts';
import { inTurn } from './locks.ts';
import { findPostmaster, stopPostmaster, stopWithoutFolder } from './postmaster.ts';
import { discardStagedPrograms } from './programs.ts';

/**
 * One process's claim on the embedded database. The first process to want it starts it, and the last stops it.
 * A lease is a shared advisory lock on a connection, so a killed process loses its lease at once.
 */
export interface Lease {
  url: string;
  /** Starts Postgres again if it has died. Returns whether the lease had been lost. */
  renew(): Promise<boolean>;
  release(): Promise<void>;
}

const KEY = `hashtextextended('grantwell embedded', 0)`;

export async function leaseEmbedded({ dataDir, secret, workers }: Settings): Promise<Lease> {
  const tuning = { connections: 100 + 40 * workers, durable: true };
  let holder: pg.Client | undefined;
  let pid: number | undefined;

  async function join(): Promise<string> {
    const url = await ensureRunning(dataDir, tuning);
    const client = new pg.Client({ ...connectionTo(url), connectionTimeoutMillis: 10_000, query_timeout: 10_000 });
    const lose = (): void => {
      if (holder === client) holder = undefined;
    };
    client.on('error', lose).on('end', lose);
    await client.connect();
    await client.query(`SELECT pg_advisory_lock_shared(${KEY})`);
    holder = client;
    pid = findPostmaster(dataDir)?.pid;
    return url;
  }

  async function isLast(): Promise<boolean> {
    if (!holder) await join();
    const client = holder as pg.Client;
    try {
      const { rows } = await client.query(`SELECT pg_try_advisory_lock(${KEY}) AS last, pg_advisory_unlock_all()`);
      return rows[0].last;
    } finally {
      await client.end();
    }
  }

  async function stop(): Promise<void> {
    await stopPostmaster(dataDir);
    discardStagedPrograms(dataDir);
  }

  openDataFolder(dataDir);
  const url = await inTurn(dataDir, async () => {
    if (!secret) generateOnce(dataDir, 'secret');
    const wasRunning = findPostmaster(dataDir) !== undefined;
    return join().catch(async (error: unknown) => {
      if (!wasRunning) await stop();
      throw error instanceof pg.DatabaseError
        ? new Error(`Cannot use the database in ${dataDir}: ${messageOf(error)}`)
        : error;
    });
  });
  return {
    url,
    async renew() {
      if (holder) return false;
      if ((await inTurn(dataDir, join)) !== url) throw new Error('The embedded database has moved to another port.');
      return true;
    },
    async release() {
      try {
        // The data folder was deleted, and perhaps made anew. The open connection shows that `pid` is still Postgres.
        if (holder && pid && findPostmaster(dataDir)?.pid !== pid) {
          await stopWithoutFolder(pid);
          holder = undefined;
        }
        if (!existsSync(clusterOf(dataDir))) discardStagedPrograms(dataDir);
        else await inTurn(dataDir, async () => (!findPostmaster(dataDir) || (await isLast())) && stop());
      } finally {
        await holder?.end();
      }
    },
  };
}
