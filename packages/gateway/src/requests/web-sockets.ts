import { IncomingMessage, type RequestListener, ServerResponse } from 'node:http';
import type { Upgrades } from '@grantwell/shared/http/listen';

const webSockets = new WeakSet<IncomingMessage>();

export const isWebSocket = (request: IncomingMessage): boolean => webSockets.has(request);

/**
 * Upgrades only WebSockets. Java's client offers h2c on ordinary requests, which must be served as HTTP/1.1, and a
 * tunnel would carry requests past the rules. Node 20 has no `shouldUpgradeCallback`, but it reads `upgrade`.
 */
class Incoming extends IncomingMessage {
  declare offersUpgrade: boolean;

  set upgrade(offered: boolean) {
    this.offersUpgrade = offered;
  }

  get upgrade(): boolean {
    if (!this.offersUpgrade) return false;
    if (this.method === 'CONNECT') return true;
    const { upgrade, 'content-length': length = '0', 'transfer-encoding': encoding } = this.headers;
    return this.method === 'GET' && upgrade?.toLowerCase() === 'websocket' && length === '0' && !encoding;
  }
}

/** A WebSocket's handshake goes to `handler` like any request, so that the same checks apply to both. */
export const webSocketsFor = (handler: RequestListener): Upgrades => ({
  IncomingMessage: Incoming,
  take(request, socket, head) {
    socket.on('error', () => socket.destroy());
    const response = new ServerResponse(request);
    try {
      response.assignSocket(socket);
    } catch {
      // The handshake was pipelined behind a request that is still being answered.
      return void socket.destroy();
    }
    webSockets.add(request);
    socket.unshift(head);
    response.shouldKeepAlive = false;
    response.on('finish', () => socket.destroySoon());
    handler(request, response);
  },
});
