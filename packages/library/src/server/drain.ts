import type { ServerResponse } from 'node:http';
import { finished } from 'node:stream/promises';
import { DRAIN_MS } from '@grantwell/shared/http/listen';
import type { Handle } from './mount.ts';

const CLOSED = JSON.stringify({ error: 'temporarily_unavailable', error_description: 'The server has been closed.' });

function refuse(response: ServerResponse): void {
  response.writeHead(503, { 'Content-Type': 'application/json', 'Cache-Control': 'no-store', 'Retry-After': '1' });
  response.end(CLOSED);
}

/** The port is the program's, so a closing server cannot stop requests from coming. It refuses the new ones. */
export function drainable(handle: Handle): { handle: Handle; drain(): Promise<void> } {
  const inProgress = new Set<ServerResponse>();
  /** Set once the server is closing. */
  let onEmpty: (() => void) | undefined;
  return {
    async handle(request, response) {
      if (onEmpty) return refuse(response);
      inProgress.add(response);
      const handled = handle(request, response);
      // A streamed answer, such as an export, still reads the database once it has been handled.
      void Promise.allSettled([handled, finished(response)]).then(() => {
        inProgress.delete(response);
        if (inProgress.size === 0) onEmpty?.();
      });
      await handled;
    },
    async drain() {
      let deadline: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        onEmpty = resolve;
        deadline = setTimeout(resolve, inProgress.size > 0 ? DRAIN_MS : 0);
      });
      clearTimeout(deadline);
      for (const response of inProgress) response.destroy();
    },
  };
}
