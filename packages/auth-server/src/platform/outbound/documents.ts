import type { Outbound } from './request.ts';

const MOST_BYTES = 1024 * 1024;
const MOST_REDIRECTS = 5;
const REDIRECTS = [301, 302, 303, 307, 308];

/** A `fetch` for documents at a URL that a client supplies, such as its keys. Every hop must be on a public address. */
export const documentFetcher =
  (outbound: Outbound) =>
  async (given: string | URL | Request, options: RequestInit = {}): Promise<Response> => {
    const headers = Object.fromEntries(new Headers(options.headers));
    const signal = options.signal ?? AbortSignal.timeout(2500);
    let url = new URL(given instanceof Request ? given.url : given);
    for (let hops = 0; hops <= MOST_REDIRECTS; hops++) {
      const answer = await outbound.send(url, { method: 'GET', headers, signal, publicOnly: true, read: MOST_BYTES });
      if (answer.cut) throw new Error('the document is larger than 1 MiB');
      const { location } = answer.headers;
      if (!location || !REDIRECTS.includes(answer.status)) {
        const fields = Object.entries(answer.headers).map(([name, value]): [string, string] => [name, String(value)]);
        return new Response(answer.body || null, { status: answer.status, headers: fields });
      }
      url = new URL(location, url);
    }
    throw new Error('the document is redirected too often');
  };
