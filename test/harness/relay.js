import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { freePort } from './ports.js';

/**
 * A way to a Postgres of the test's own that can hang: it still takes connections, and passes no byte.
 * `latencyMs` is added to each round trip, as by a database on another machine.
 */
export async function startRelay(postgres, { latencyMs = 0 } = {}) {
  const sockets = new Set();
  let stalled = false;
  let trap;
  let snare;

  function stall() {
    stalled = true;
    for (const socket of sockets) socket.pause();
  }

  function pass(from, to, delayMs) {
    const later = (step) => (delayMs ? setTimeout(step, delayMs) : step());
    let held = false;
    sockets.add(from);
    from.on('data', (chunk) => {
      if (held) return;
      if (snare && chunk.includes(snare.bytes)) {
        snare.caught(() => to.end(chunk) && once(to, 'close'));
        [snare, held] = [undefined, true];
        return;
      }
      later(() => to.write(chunk));
      if (!trap || !chunk.includes(trap)) return;
      trap = undefined;
      stall();
    });
    from.on('error', () => {}).on('close', () => sockets.delete(from) && !held && later(() => to.end()));
    if (stalled) from.pause();
  }

  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: '127.0.0.1', port: postgres.port, noDelay: true });
    pass(client, upstream, latencyMs);
    pass(upstream, client, 0);
  });
  const port = await freePort();
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return {
    port,
    url: Object.assign(new URL(postgres.url), { port }).href,
    stall,
    /** Lets the next statement that holds these bytes reach Postgres, and hangs before its answer. */
    stallAfter(bytes) {
      trap = bytes;
    },
    /** Keeps back the next statement that holds these bytes. Resolves with a function that lets Postgres run it. */
    holdBack: (bytes) =>
      new Promise((caught) => {
        snare = { bytes, caught };
      }),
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
