import { once } from 'node:events';
import { createServer, request as httpRequest } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { text } from 'node:stream/consumers';
import { startGateway } from '@grantwell/gateway/server';
import { createLog } from '@grantwell/shared/logging';
import { WebSocket, WebSocketServer } from 'ws';
import { freePort } from '../harness/ports.js';

export const ROUTES = [
  { path: '/health', public: true },
  { path: '/api/reviews/*', methods: ['DELETE'], scopes: ['orders:write'], roles: ['internal'] },
  { path: '/api/secret', methods: ['GET'], roles: ['internal'] },
  { path: '/api/*', scopes: ['orders:read'] },
];

/** Answers with the request that it got, unless `answers` has a function for its URL. Echoes on WebSockets. */
export async function startUpstream(tls) {
  const [seen, answers] = [[], new Map()];
  const server = (tls ? createTlsServer : createServer)({ ...tls }, async (request, response) => {
    const { method, url, headers } = request;
    seen.push(url);
    if (answers.has(url)) return answers.get(url)(request, response);
    const body = await text(request).catch(() => {});
    response.setHeader('Content-Type', 'application/json').end(JSON.stringify({ method, url, headers, body }));
  });
  const sockets = new WebSocketServer({ noServer: true });
  server.on('upgrade', (request, socket, head) => {
    seen.push(request.url);
    socket.on('error', () => {});
    if (answers.has(request.url)) return answers.get(request.url)(request, socket);
    sockets.handleUpgrade(request, socket, head, (peer) => {
      peer.path = request.url;
      peer.on('message', (said) => peer.send(JSON.stringify({ said: String(said), headers: request.headers })));
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `${tls ? 'https' : 'http'}://127.0.0.1:${server.address().port}`,
    seen,
    answers,
    hasSocket: (url) => [...sockets.clients].some((peer) => peer.path === url),
    close: () => server.close().closeAllConnections(),
  };
}

/** A gateway in this process, on a port of its own unless `file` names one. */
export async function runGateway(file) {
  const [listen, logs] = [file.listen ?? (await freePort()), []];
  const log = await createLog('gateway', 'debug', { write: (line) => logs.push(line) });
  const { close } = await startGateway({ routes: ROUTES, ...file, listen }, log);
  return { url: `http://localhost:${listen}`, port: listen, logs, close };
}

/** Sends the path and the headers exactly as given, which fetch would not. */
export function open({ port }, path, { method, token, headers } = {}) {
  const sent = { ...(token && { Authorization: `Bearer ${token}` }), ...headers };
  return httpRequest({ host: '127.0.0.1', port, path, method, headers: sent, agent: false });
}

export async function send(to, path, options = {}) {
  const [response] = await once(open(to, path, options).end(options.body), 'response');
  const body = await text(response);
  const isJson = body && /json/.test(response.headers['content-type']);
  return { status: response.statusCode, headers: response.headers, body: isJson ? JSON.parse(body) : body };
}

/** Opens a WebSocket. `status` is the handshake's, and `say` resolves with the echo. */
export function connect({ port }, path, headers) {
  const socket = new WebSocket(`ws://127.0.0.1:${port}${path}`, { headers });
  const closed = new Promise((resolve) => socket.on('close', resolve));
  async function say(words) {
    socket.send(words);
    return JSON.parse((await once(socket, 'message'))[0]);
  }
  return new Promise((resolve, reject) => {
    const settle = ({ statusCode, headers }) => resolve({ status: statusCode, headers, socket, closed, say });
    socket.on('error', reject).on('upgrade', (response) => socket.on('open', () => settle(response)));
    socket.on('unexpected-response', (_, response) => settle(response.resume()));
  });
}
