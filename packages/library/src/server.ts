import type { Handler } from './server/handler.ts';
import { openServer } from './server/open.ts';
import type { ServerOptions } from './server/options.ts';

export type { OutgoingMail } from '@grantwell/shared/outgoing-mail';
export type { Handler } from './server/handler.ts';
export type { CommonOptions, Configuration, Logger, ServerOptions } from './server/options.ts';

export interface Server {
  handler: Handler;
  /** Refuses new requests, gives those in progress 10 seconds, and lets go of all that the server holds. */
  close(): Promise<void>;
}

/** Migrates the database, applies `config` and starts the background work. It opens no port. */
export function createServer(options: ServerOptions): Promise<Server> {
  return openServer('createServer', options);
}
