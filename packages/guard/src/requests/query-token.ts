import type { GuardedRequest } from '../base/request.ts';
import { isRecord } from '../base/shapes.ts';

const PARAMETER = 'access_token'; // RFC 6750 section 2.3

const hidden = new WeakMap<object, string[]>();

/** The URL without its tokens, and otherwise byte for byte the same. */
export function splitTokens(url: string): { url: string; tokens: string[] } {
  const start = url.indexOf('?');
  const tokens: string[] = [];
  if (start < 0) return { url, tokens };
  const kept = url
    .slice(start + 1)
    .split('&')
    .filter((pair) => {
      const token = new URLSearchParams(pair).get(PARAMETER);
      if (token !== null) tokens.push(token);
      return token === null;
    });
  return { url: url.slice(0, kept.length > 0 ? start + 1 : start) + kept.join('&'), tokens };
}

/** Koa and Fastify wrap Node's request, and keep copies of its URL. */
function layersOf(request: GuardedRequest): Record<string, unknown>[] {
  const inner = ['request', 'req', 'raw'].map((name): unknown => Reflect.get(request, name));
  return [request, ...inner].filter(isRecord);
}

/**
 * Takes `access_token` off a request's URL, keeps it for a rule with `tokenInQuery`, and returns the URL that is left.
 * Such a rule does this by itself. Call it sooner if something logs the URL before the rule runs.
 */
export function hideQueryToken(request: GuardedRequest): string {
  const layers = layersOf(request);
  const { url, tokens } = splitTokens(request.url ?? '');
  if (tokens.length > 0) for (const layer of layers) hidden.set(layer, tokens);
  // Innermost first, since Fastify's own fields are read from there.
  for (const layer of layers.reverse()) {
    for (const field of ['url', 'originalUrl']) {
      const value = layer[field];
      if (typeof value === 'string') Reflect.set(layer, field, splitTokens(value).url);
    }
  }
  return url;
}

export function takeQueryTokens(request: GuardedRequest): string[] {
  hideQueryToken(request);
  const layers = layersOf(request);
  const query: unknown = Reflect.get(request, 'query');
  if (isRecord(query)) Reflect.deleteProperty(query, PARAMETER);
  return layers.map((layer) => hidden.get(layer)).find(Boolean) ?? [];
}

/** For a request whose URL cannot be changed: keeps its query tokens under `copy`, whose URL lacks them. */
export function carryTokens(copy: GuardedRequest, original: GuardedRequest): void {
  hidden.set(copy, takeQueryTokens(original));
}
