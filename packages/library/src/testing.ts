import { randomBytes } from 'node:crypto';
import { startThrowawayDatabase } from '@grantwell/cli/embedded/throwaway';
import { listen } from '@grantwell/shared/http/listen';
import { checkOptions } from './options/check.ts';
import type { Handler } from './server/handler.ts';
import { loadAuthServer } from './server/load.ts';
import { openServer } from './server/open.ts';
import type { CommonOptions } from './server/options.ts';
import { commonOptions } from './server/settings.ts';
import { createMailbox, type Mailbox } from './testing/mailbox.ts';

export type { OutgoingMail } from '@grantwell/shared/outgoing-mail';
export type { CommonOptions, Configuration } from './server/options.ts';
export type { Mailbox } from './testing/mailbox.ts';

export interface TestServer {
  /** The default tenant's issuer: `http://localhost` and a free port. */
  issuer: string;
  mail: Mailbox;
  /** Stops the server, and removes its database. */
  close(): Promise<void>;
}

const ANY_PORT = { host: '127.0.0.1', port: 0, setting: 'the port' };

/** Runs every step, last first, even if one fails. */
async function undo(steps: (() => unknown)[]): Promise<void> {
  try {
    await steps.pop()?.();
  } finally {
    if (steps.length > 0) await undo(steps);
  }
}

/** A real issuer, with every check of a real one, on a database that does not outlast this process. */
export async function startTestServer(options: CommonOptions = {}): Promise<TestServer> {
  checkOptions('startTestServer', commonOptions, options);
  const mailbox = createMailbox();
  const toClose: (() => unknown)[] = [mailbox.close];
  try {
    // The server's code loads while the database starts. A failure to load is thrown where the code is needed.
    const [database] = await Promise.all([startThrowawayDatabase(), loadAuthServer().catch(() => {})]);
    toClose.push(database.destroy);
    let handler: Handler | undefined;
    const listener = await listen(
      (request, response) => (handler ? handler(request, response) : response.destroy()),
      ANY_PORT,
    );
    toClose.push(listener.close);
    const issuer = `http://localhost:${listener.port}`;
    const own = { issuer, databaseUrl: database.url, secret: randomBytes(32).toString('base64url') };
    const server = await openServer('startTestServer', { ...options, ...own, sendMail: mailbox.receive });
    toClose.push(server.close);
    handler = server.handler;
    let closed: Promise<void> | undefined;
    return { issuer, mail: mailbox.mail, close: () => (closed ??= undo(toClose)) };
  } catch (error) {
    await undo(toClose);
    throw error;
  }
}
