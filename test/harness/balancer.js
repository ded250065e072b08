import { once } from 'node:events';
import { Agent, createServer, request } from 'node:http';
import { buffer } from 'node:stream/consumers';

/**
 * A load balancer with no stickiness: each request goes to the next port in turn, passing over any that refuses the
 * connection. A request that a node took is never sent again. If it gets no whole reply, the caller sees 502.
 */
export async function startBalancer(port, nodePorts) {
  const agent = new Agent({ keepAlive: true });
  const underWay = new Map();
  let out;
  let turn = 0;

  function forward({ method, url: path, headers }, body, nodePort) {
    return new Promise((resolve, reject) => {
      const sent = request({ host: '127.0.0.1', port: nodePort, method, path, headers, agent }, (reply) =>
        buffer(reply).then((content) => resolve({ status: reply.statusCode, headers: reply.headers, content }), reject),
      );
      underWay.set(sent, nodePort);
      sent
        .on('error', reject)
        .on('close', () => underWay.delete(sent))
        .end(body);
    });
  }

  async function answer(incoming) {
    const first = turn++;
    const body = await buffer(incoming);
    const ports = nodePorts.filter((nodePort) => nodePort !== out);
    for (let step = 0; step < ports.length; step++) {
      try {
        return await forward(incoming, body, ports[(first + step) % ports.length]);
      } catch (error) {
        if (error.code !== 'ECONNREFUSED') throw error;
      }
    }
    throw new Error('no node is listening');
  }

  const server = createServer({ keepAliveTimeout: 65_000 }, async (incoming, outgoing) => {
    const { status, headers, content } = await answer(incoming).catch(() => ({ status: 502 }));
    outgoing.writeHead(status, headers).end(content);
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return {
    /** As after a failed health check. With `hangUp`, the node's open requests are cut too. No port puts it back. */
    takeOut(nodePort, { hangUp = false } = {}) {
      out = nodePort;
      for (const [sent, to] of underWay) if (hangUp && to === nodePort) sent.destroy();
    },
    close() {
      server.close().closeAllConnections();
      agent.destroy();
    },
  };
}
