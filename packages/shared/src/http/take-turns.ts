import { once } from 'node:events';
import type { Socket } from 'node:net';
import type { Middleware } from 'koa';
import { Refusal } from '../errors.ts';
import { blameOnCaller } from './callers.ts';

const MOST_WAITING = 32;

/** Pipelined requests (RFC 9112 §9.3.2) go one at a time, or one connection could have thousands at work at once. */
export function takeTurns(): Middleware {
  const waiting = new WeakMap<Socket, { count: number }>();
  return (ctx, next) => {
    const { res, socket } = ctx;
    if (res.socket) return next();
    const line = waiting.get(socket) ?? { count: 0 };
    // Node stops reading a connection once such answers pile up on it.
    if (line.count >= MOST_WAITING) throw new Refusal(429, `Only ${MOST_WAITING} requests may wait on one connection.`);
    waiting.set(socket, line);
    line.count++;
    const beganAt = performance.now();
    return once(res, 'socket').then(() => {
      line.count--;
      blameOnCaller(ctx, beganAt);
      return next();
    });
  };
}
