import { isIP, connect as plainSocket, type Socket } from 'node:net';
import { connect as secureSocket } from 'node:tls';
import { Unavailable } from '@grantwell/shared/errors';
import type { Client } from 'ldapts';
import type { Directory } from '../../domain/tenants/ldap-settings.ts';
import { hostOf } from '../../platform/outbound/private-addresses.ts';

export class DirectoryUnavailable extends Unavailable {
  constructor(cause: unknown) {
    super('The directory is unavailable. Try again shortly.', cause);
  }
}

/** Runs `work` on one connection, which is encrypted before `work` sees it. Whatever goes wrong is an outage. */
export async function withDirectory<Result>(
  { url, ca, timeout }: Directory,
  work: (client: Client) => Promise<Result>,
): Promise<Result> {
  const { Client } = await import('ldapts');
  const address = new URL(url);
  const host = hostOf(address);
  const tls = { host, ca, rejectUnauthorized: true, ...(!isIP(host) && { servername: host }) };
  const sockets: Socket[] = [];
  const keep = (socket: Socket): Socket => {
    sockets.push(socket);
    return socket;
  };
  const client = new Client({
    url,
    // After losing a connection the library opens another, without StartTLS, and sends the next password over that.
    createConnection: ((port: number) => {
      if (sockets.length > 0) throw new Error('the directory closed the connection');
      return keep(plainSocket(port, host));
    }) as typeof plainSocket,
    ...(address.protocol === 'ldaps:' && {
      createSecureConnection: ((port: number) => keep(secureSocket({ ...tls, port }))) as typeof secureSocket,
    }),
  });
  const converse = async (): Promise<Result> => {
    if (address.protocol !== 'ldaps:') await client.startTLS({ ...tls });
    const result = await work(client);
    await client.unbind();
    return result;
  };
  // One deadline for the whole exchange: the library's timeouts do not cover the handshake after StartTLS.
  let timer: NodeJS.Timeout | undefined;
  const deadline = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error(`the directory did not answer within ${timeout} s`)), timeout * 1000);
  });
  try {
    return await Promise.race([converse(), deadline]);
  } catch (error) {
    throw new DirectoryUnavailable(error);
  } finally {
    clearTimeout(timer);
    for (const socket of sockets) socket.destroy();
  }
}
