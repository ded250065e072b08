import { messageOf } from '@grantwell/shared/errors';
import { z } from 'zod';
import { AdminAccessError } from './error.ts';

export interface Credentials {
  issuer: string;
  clientId: string;
  clientSecret: string;
}

export type Send = (request: Request) => Promise<Response>;

export interface Token {
  value: string;
  /** On the wall clock, which goes on while a machine sleeps. */
  renewAt: number;
}

export interface Tokens {
  /** Callers that ask at the same time share one request. */
  get(): Promise<Token>;
  /** Forgets a token that was refused, unless another call has replaced it already. */
  discard(token: Token): void;
}

const TIMEOUT_MS = 10_000;
/** A token is renewed once this share of its lifetime has passed. */
const RENEW_AFTER = 0.9;

const granted = z.object({ access_token: z.string().min(1), expires_in: z.number().positive() });
const refused = z.object({ error: z.string(), error_description: z.string().optional() });

const ADVICE: Record<string, string> = {
  invalid_client: 'Check clientId and clientSecret, and that the client belongs to this issuer and is enabled.',
  invalid_scope: 'The client must be first-party, and have the scope grantwell:admin.',
  unauthorized_client: 'The client must have the grant type client_credentials.',
};

async function requestToken({ issuer, clientId, clientSecret }: Credentials, send: Send): Promise<Token> {
  const askedAt = Date.now();
  const failed = `The client ${clientId} got no token from ${issuer}`;
  const request = new Request(`${issuer}/token`, {
    method: 'POST',
    headers: { Authorization: `Basic ${btoa(`${encodeURIComponent(clientId)}:${encodeURIComponent(clientSecret)}`)}` },
    body: new URLSearchParams({ grant_type: 'client_credentials', scope: 'grantwell:admin' }),
    // The secret goes to the issuer, and nowhere else.
    redirect: 'manual',
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  const response = await send(request).catch((cause: unknown) => {
    const reason = messageOf((cause instanceof Error && cause.cause) || cause);
    throw new AdminAccessError('unreachable', `${failed}: ${reason}.`, { cause });
  });
  const body: unknown = await response.json().catch(() => undefined);
  const token = response.ok ? granted.safeParse(body).data : undefined;
  if (token) return { value: token.access_token, renewAt: askedAt + token.expires_in * 1000 * RENEW_AFTER };
  const refusal = refused.safeParse(body).data;
  if (!refusal) {
    throw new AdminAccessError(
      'unreachable',
      `${failed}: /token answered ${response.status}, and not as an issuer does.`,
    );
  }
  const { error, error_description: description = error } = refusal;
  throw new AdminAccessError(
    error,
    `${failed}: ${description.replace(/\.$/, '')} (${error}). ${ADVICE[error] ?? ''}`.trim(),
  );
}

export function createTokens(credentials: Credentials, send: Send): Tokens {
  let held: Token | undefined;
  let coming: Promise<Token> | undefined;

  async function renew(): Promise<Token> {
    held = await requestToken(credentials, send);
    return held;
  }

  return {
    async get() {
      if (held && Date.now() < held.renewAt) return held;
      coming ??= renew().finally(() => {
        coming = undefined;
      });
      return coming;
    },
    discard(token) {
      if (held === token) held = undefined;
    },
  };
}
