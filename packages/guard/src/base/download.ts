import { UnexpectedStatus } from './errors.ts';

export interface Limits {
  ms: number;
  bytes: number;
}

export const DOCUMENT_LIMITS: Limits = { ms: 3000, bytes: 1024 * 1024 };

const LOOPBACK = /^(localhost|\[::1\]|127(\.\d{1,3}){3})$/;

/** Whether what comes from this URL can be trusted: over https, or over http without leaving the machine. */
export function isSafeUrl(value: unknown): value is string {
  if (typeof value !== 'string' || !URL.canParse(value)) return false;
  const { protocol, hostname, username, password } = new URL(value);
  return !username && !password && (protocol === 'https:' || (protocol === 'http:' && LOOPBACK.test(hostname)));
}

/** The body of a 200 answer. Follows no redirect, since one could lead off https. */
export async function download(url: string | URL, accept: string, limits: Limits, stop: AbortSignal): Promise<string> {
  stop.throwIfAborted();
  // Not AbortSignal.any: on Node 20 it leaks a little with each call for as long as `stop` lives.
  const call = new AbortController();
  const abort = (): void => call.abort();
  const timer = setTimeout(() => call.abort(new Error(`no answer within ${limits.ms} ms`)), limits.ms).unref();
  stop.addEventListener('abort', abort);
  try {
    const response = await fetch(url, { headers: { accept }, redirect: 'manual', signal: call.signal });
    if (response.status !== 200) {
      await response.body?.cancel();
      throw new UnexpectedStatus(response.status);
    }
    const decoder = new TextDecoder();
    let text = '';
    let bytes = 0;
    for await (const chunk of response.body ?? []) {
      bytes += chunk.length;
      if (bytes > limits.bytes) throw new Error(`the answer is over ${limits.bytes} bytes`);
      text += decoder.decode(chunk, { stream: true });
    }
    return text + decoder.decode();
  } finally {
    clearTimeout(timer);
    stop.removeEventListener('abort', abort);
  }
}
