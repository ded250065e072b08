interface HeaderReader {
  get(name: string): string | null;
}

/** Node's IncomingMessage, a framework's request, a Fetch API Request, or a plain object like them. */
export interface GuardedRequest {
  /** Node's kind, with names in lower case, or the Fetch API's. */
  readonly headers: { readonly [name: string]: string | string[] | undefined } | HeaderReader;
  /** Needed for DPoP. */
  readonly method?: string | undefined;
  /** Needed for DPoP and for a token in the query. Of an absolute URL, only the path and query are read. */
  readonly url?: string | undefined;
  /** Preferred to `url`, which routers shorten. */
  readonly originalUrl?: string | undefined;
}

const isReader = (headers: GuardedRequest['headers']): headers is HeaderReader => typeof headers.get === 'function';

export function headerOf({ headers }: GuardedRequest, name: string): string | undefined {
  const value = isReader(headers) ? headers.get(name) : headers[name];
  return Array.isArray(value) ? value.join(', ') : (value ?? undefined);
}

/** The path as it was sent. A host in the URL is dropped, since the caller chose it. */
export const pathOf = ({ url, originalUrl = url }: GuardedRequest): string | undefined =>
  originalUrl?.replace(/^[a-z]+:\/\/[^/?#]*|[?#].*$/gis, '');
