import { once } from 'node:events';
import { createServer, type IncomingMessage, type RequestListener, type ServerResponse } from 'node:http';
import { type AddressInfo, Server as NetServer, type Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { HEADERS_SECONDS, type HttpSocket, type ParserLimits, refuseUnreadable } from './unreadable.ts';

export interface RunningServer {
  /** Finishes the requests in progress, then lets go of the port and of all else that the server holds. */
  close(): Promise<void>;
}

export interface Address {
  host: string;
  port: number;
  /** The setting that chose the port, to name when it cannot be had. */
  setting: string;
  hostSetting?: string;
}

/** For a server that takes protocol upgrades. The `upgrade` getter of `IncomingMessage` says which requests are. */
export interface Upgrades {
  IncomingMessage: typeof IncomingMessage;
  take(request: IncomingMessage, socket: Socket, head: Buffer): void;
}

/** For a request's URL and headers together. */
export const HEADER_KIB = 16;

const LIMITS: ParserLimits = { headerKiB: HEADER_KIB, requestSeconds: 30 };
/** How long a stopping server waits for the requests in progress. */
export const DRAIN_MS = 10_000;
/** A stopping server leaves its idle connections open until no request has come for this long. */
const QUIET_MS = 200;

/** Says in one line why a port cannot be had, and what to change. */
function explainListenError(error: NodeJS.ErrnoException, address: Address): Error {
  const { host, port, setting, hostSetting = 'GRANTWELL_HOST' } = address;
  if (error.code === 'EADDRINUSE') return new Error(`Port ${port} is in use. Stop what uses it, or set ${setting}.`);
  if (error.code === 'EACCES') return new Error(`This user may not listen on port ${port}. Set ${setting}.`);
  return new Error(`Cannot listen on ${host}:${port} (${error.code}). Check ${hostSetting}.`);
}

/** Closing a port resets the connections that wait at it, and Node accepts only one in each turn of its loop. */
async function acceptWaiting(server: NetServer): Promise<void> {
  let emptyTurns = 0;
  server.on('connection', () => {
    emptyTurns = 0;
  });
  for (let turns = 0; emptyTurns++ < 2 && turns < 1000; turns++) await nextTurn();
}

export async function listen(
  handler: RequestListener,
  address: Address,
  { limits = LIMITS, upgrades }: { limits?: ParserLimits; upgrades?: Upgrades } = {},
): Promise<RunningServer & { port: number }> {
  /** Set once the server is stopping. */
  let quietSince: number | undefined;
  const [sockets, upgraded] = [new Set<HttpSocket>(), new WeakSet<HttpSocket>()];
  const stir = (): void => {
    quietSince = performance.now();
  };
  function makeLast(response: ServerResponse): void {
    stir();
    response.shouldKeepAlive = false;
    // If keep-alive was already sent, another request may follow, so the quiet period restarts when this one ends.
    response.once('finish', stir);
  }
  const server = createServer(
    {
      maxHeaderSize: limits.headerKiB * 1024,
      headersTimeout: HEADERS_SECONDS * 1000,
      requestTimeout: limits.requestSeconds * 1000,
      connectionsCheckingInterval: 2000,
      // It outlasts the 60 s of common proxies, so that they never reuse a connection as we close it.
      keepAliveTimeout: 65_000,
      IncomingMessage: upgrades?.IncomingMessage,
    },
    (request, response) => {
      if (quietSince !== undefined) makeLast(response);
      handler(request, response);
    },
  );
  server.on('connection', (socket) => sockets.add(socket.once('close', () => sockets.delete(socket))));
  server.on('clientError', (error, socket) => refuseUnreadable(limits, error, socket));
  if (upgrades) server.on('upgrade', (_, socket) => upgraded.add(socket)).on('upgrade', upgrades.take);
  await once(server.listen(address.port, address.host), 'listening').catch((error: NodeJS.ErrnoException) => {
    throw explainListenError(error, address);
  });

  /** Upgraded connections are cut too, since they have no last answer to wait for. */
  function cutIdle(): void {
    server.closeIdleConnections();
    for (const socket of sockets) if (upgraded.has(socket)) socket.destroy();
  }

  return {
    port: (server.address() as AddressInfo).port,
    async close() {
      await acceptWaiting(server);
      stir();
      // A busy proxy may be writing to an idle connection at this instant, and will not send a POST again. So each
      // connection ends with its next answer, and HTTP's own close, which cuts the idle ones at once, comes last.
      for (const { _httpMessage: response } of sockets) if (response) makeLast(response);
      const drained = new Promise((resolve) => NetServer.prototype.close.call(server, resolve));
      const idle = setInterval(() => performance.now() - (quietSince ?? 0) > QUIET_MS && cutIdle(), 50);
      const deadline = setTimeout(() => server.closeAllConnections(), DRAIN_MS);
      await drained;
      clearInterval(idle);
      clearTimeout(deadline);
      server.close();
    },
  };
}
