import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { freePort } from '../harness/ports.js';

/** A way to a Postgres of the test's own that can hang: it still takes connections, and passes no byte. */
export async function startRelay(postgres) {
  const sockets = new Set();
  let stalled = false;
  let trap;

  function stall() {
    stalled = true;
    for (const socket of sockets) socket.pause();
  }

  function pass(from, to) {
    sockets.add(from);
    from.on('data', (chunk) => {
      to.write(chunk);
      if (!trap || !chunk.includes(trap)) return;
      trap = undefined;
      stall();
    });
    from.on('error', () => {}).on('close', () => sockets.delete(from) && to.end());
    if (stalled) from.pause();
  }

  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: '127.0.0.1', port: postgres.port, noDelay: true });
    pass(client, upstream);
    pass(upstream, client);
  });
  const port = await freePort();
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return {
    url: Object.assign(new URL(postgres.url), { port }).href,
    /** Lets the next statement that holds these bytes reach Postgres, and hangs before its answer. */
    stallAfter(bytes) {
      trap = bytes;
    },
    isStalled: () => stalled,
    resume() {
      stalled = false;
      for (const socket of sockets) socket.resume();
    },
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
