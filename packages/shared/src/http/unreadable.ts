import { type ServerResponse, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { counter } from '../metrics/figures.ts';

/** The limits of Node's HTTP parser, which the refusals below quote. */
export interface ParserLimits {
  headerKiB: number;
  requestSeconds: number;
}

/** Node keeps the answer that is under way on its connection. */
export type HttpSocket = Duplex & { _httpMessage?: ServerResponse | null };

export const HEADERS_SECONDS = 10;

const refusals = ({ headerKiB, requestSeconds }: ParserLimits): Record<string, [number, string]> => ({
  ERR_HTTP_REQUEST_TIMEOUT: [
    408,
    `The headers must arrive within ${HEADERS_SECONDS} seconds, and the whole request within ${requestSeconds}.`,
  ],
  HPE_CHUNK_EXTENSIONS_OVERFLOW: [413, "A chunk's extensions are limited to 16 KiB."],
  HPE_HEADER_OVERFLOW: [431, `The URL and the headers are limited to ${headerKiB} KiB together.`],
});

const count = counter('grantwell_http_unreadable_total', 'Requests too slow, large or malformed to parse.', 'status');

/** Answers a request that Node could not parse. Node's own answer has a status, but does not name the cause. */
export function refuseUnreadable(limits: ParserLimits, { code = '' }: NodeJS.ErrnoException, socket: HttpSocket): void {
  // An answer that is under way must not have another written into it.
  if (socket.writable && code !== 'ECONNRESET' && !socket._httpMessage?.headersSent) {
    const [status, detail] = refusals(limits)[code] ?? [400, 'The request is not valid HTTP/1.1.'];
    const title = STATUS_CODES[status];
    const body = JSON.stringify({ type: 'about:blank', title, status, detail });
    const headers = `Connection: close\r\nContent-Type: application/problem+json\r\nContent-Length: ${body.length}`;
    socket.write(`HTTP/1.1 ${status} ${title}\r\n${headers}\r\n\r\n${body}`);
    count(String(status));
  }
  socket.destroy();
}
