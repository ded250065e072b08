import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createCluster } from './create-cluster.ts';
import { clusterOf, generateOnce, readValue, writeValue } from './data-folder.ts';
import { findPostmaster, launchPostmaster, logOf } from './postmaster.ts';
import { discardStagedPrograms, POSTGRES_MAJOR, preparePrograms } from './programs.ts';

export interface Tuning {
  connections: number;
  /** Whether commits wait for the disk. */
  durable: boolean;
}

const HOST = '127.0.0.1';
/** Start-up failures that are worth a retry: a killed postmaster's backends linger, or the port was just taken. */
const TRANSIENT = /still in use|already in use|already exists/;

function checkVersion(dataDir: string): void {
  const file = join(clusterOf(dataDir), 'PG_VERSION');
  if (!fs.existsSync(file)) throw new Error(`${clusterOf(dataDir)} is not a Postgres data folder.`);
  const version = fs.readFileSync(file, 'utf8').trim();
  if (version === POSTGRES_MAJOR) return;
  throw new Error(
    `The data in ${dataDir} is from Postgres ${version}, and this Grantwell embeds ${POSTGRES_MAJOR}. Use the Grantwell that wrote it, or serve it with Postgres ${version} and set DATABASE_URL.`,
  );
}

/** Reuses the previous port if it is free, so that servers that outlive a crash of Postgres find it again. */
async function choosePort(dataDir: string): Promise<number> {
  const bind = async (port: number): Promise<number> => {
    const server = createServer((socket) => socket.destroy()).listen(port, HOST);
    await once(server, 'listening');
    const bound = (server.address() as AddressInfo).port;
    await once(server.close(), 'close');
    return bound;
  };
  const port = await bind(Number(readValue(dataDir, 'port') ?? 0)).catch(() => bind(0));
  writeValue(dataDir, 'port', String(port));
  return port;
}

async function launch(dataDir: string, bin: string, { connections, durable }: Tuning): Promise<ChildProcess> {
  return launchPostmaster(dataDir, bin, {
    listen_addresses: HOST,
    port: await choosePort(dataDir),
    unix_socket_directories: '',
    max_connections: connections,
    fsync: durable ? 'on' : 'off',
    // Room for the indexes of a million users, and for importing them between two checkpoints.
    ...(durable && { shared_buffers: '256MB', max_wal_size: '3GB' }),
    // Failed statements and their details can quote users' data.
    log_min_error_statement: 'panic',
    log_error_verbosity: 'terse',
    log_checkpoints: 'off',
  });
}

async function readyPort(dataDir: string, password: string, tuning: Tuning): Promise<number> {
  let bin: string | undefined;
  if (!fs.existsSync(clusterOf(dataDir))) {
    bin = preparePrograms(dataDir);
    await createCluster(dataDir, bin, password, tuning.durable);
  }
  checkVersion(dataDir);
  const started = performance.now();
  let child: ChildProcess | undefined;
  while (performance.now() - started < 100_000) {
    const postmaster = findPostmaster(dataDir);
    if (postmaster?.ready) return postmaster.port;
    const ended = child !== undefined && (child.exitCode ?? child.signalCode) !== null;
    if (ended) {
      const log = fs.readFileSync(logOf(dataDir), 'utf8');
      if (!TRANSIENT.test(log) || performance.now() - started > 15_000) {
        const reason = /(?:FATAL|PANIC): +(.*)/.exec(log)?.[1] ?? 'it gave no reason';
        throw new Error(`The embedded database did not start: ${reason}. See ${logOf(dataDir)}.`);
      }
    }
    if (!postmaster && (!child || ended)) {
      bin ??= preparePrograms(dataDir);
      child = await launch(dataDir, bin, tuning);
    }
    await sleep(25);
  }
  throw new Error(`The embedded database is still not ready. See ${logOf(dataDir)}.`);
}

/** Creates and starts the database if need be, and gives its URL. Call it inside `inTurn`. */
export async function ensureRunning(dataDir: string, tuning: Tuning): Promise<string> {
  generateOnce(dataDir, 'password');
  const password = readValue(dataDir, 'password');
  if (!password) throw new Error(`${join(dataDir, 'password')} is missing. Put it back from a copy of the folder.`);
  try {
    const port = await readyPort(dataDir, password, tuning);
    return `postgres://grantwell:${encodeURIComponent(password)}@${HOST}:${port}/postgres?sslmode=disable`;
  } catch (error) {
    if (!findPostmaster(dataDir)) discardStagedPrograms(dataDir);
    throw error;
  }
}
