// Makes other containers answer on this one's loopback, where a plain-http issuer such as http://localhost:4000 must
// be. compose.yaml loads it with `node --import`, and LOOPBACK_RELAYS lists PORT=HOST:PORT, separated by commas.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** The host is looked up for each connection, so it may restart or move. No socket here keeps the process alive. */
function relay(near, host, port) {
  const far = connect({ host, port, noDelay: true });
  for (const [from, to] of [
    [near, far],
    [far, near],
  ]) {
    from.unref().on('error', () => to.destroy());
    from.pipe(to);
  }
}

for (const entry of process.env.LOOPBACK_RELAYS?.split(',') ?? []) {
  const [, ownPort, host, port] = /^(\d+)=([\w.-]+):(\d+)$/.exec(entry) ?? [];
  if (!host) throw new Error('LOOPBACK_RELAYS must be a list such as 4000=balancer:4000,4001=api:4001');
  const server = createServer({ noDelay: true }, (near) => relay(near, host, Number(port)));
  await once(server.listen(Number(ownPort), '127.0.0.1'), 'listening');
  server.unref();
}
