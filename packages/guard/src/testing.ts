import { createLocalJWKSet, decodeJwt, exportJWK, generateKeyPair, SignJWT } from 'jose';
import { GuardError } from './base/errors.ts';
import type { Problem, WebApiError } from './base/refusals.ts';
import { refuseUnknownKeys } from './base/shapes.ts';
import { assembleGuard } from './create-guard.ts';
import type { Guard } from './guard.ts';
import type { Connection, Trust } from './issuer/connection.ts';
import { type GuardOptions, parseOptions } from './options/options.ts';

export interface TestCaller {
  /** Default `alice`. */
  subject?: string;
  /** Default `test`. */
  clientId?: string;
  scopes?: readonly string[];
  roles?: readonly string[];
  tenant?: string;
  /** Seconds, negative for a token that has expired. Default 900. */
  expiresIn?: number;
  /** Added last, so they can replace any other. */
  claims?: Record<string, unknown>;
}

export interface TestKit<Body = Problem> {
  /** A real guard, which trusts this kit's key and no other. Give it to your app in place of the usual one. */
  guard: Guard<Body>;
  mint(caller?: TestCaller): Promise<string>;
  /** Takes effect at once. */
  revoke(token: string): void;
}

const FIELDS = ['subject', 'clientId', 'scopes', 'roles', 'tenant', 'expiresIn', 'claims'];

function inMemory(trust: Trust): Connection {
  let open = true;
  async function establish(): Promise<Trust> {
    if (!open) throw new GuardError('closed', 'The guard has been closed');
    return trust;
  }
  return {
    current: () => (open ? trust : undefined),
    establish,
    ready: async () => void (await establish()),
    close() {
      open = false;
    },
  };
}

/** Makes a signing key that lives only in this kit, so no guard from `createGuard` accepts its tokens. */
export function createTestKit(options?: Partial<GuardOptions> & { refusals?: 'standard' }): Promise<TestKit>;
export function createTestKit(options: Partial<GuardOptions> & { refusals: 'web-api' }): Promise<TestKit<WebApiError>>;
export function createTestKit(options: Partial<GuardOptions>): Promise<TestKit<Problem | WebApiError>>;
export async function createTestKit(options: Partial<GuardOptions> = {}): Promise<TestKit<Problem | WebApiError>> {
  const settings = parseOptions({ issuer: 'https://issuer.invalid', audience: 'https://api.invalid', ...options });
  const [alg = 'ES256'] = settings.algorithms;
  const kid = crypto.randomUUID();
  const { privateKey, publicKey } = await generateKeyPair(alg);
  const key = { published: kid, resolve: createLocalJWKSet({ keys: [{ ...(await exportJWK(publicKey)), kid }] }) };
  const known = (id: string) => (id === kid ? key : undefined);
  const revoked = new Set<string | undefined>();
  const keys = { known, find: async (id: string) => known(id), loaded: async () => {} };

  return {
    guard: assembleGuard(settings, inMemory({ keys, feed: { isRevoked: (id) => revoked.has(id) } })),
    async mint(caller = {}) {
      refuseUnknownKeys('A test caller', caller, FIELDS);
      const { subject = 'alice', clientId = 'test', scopes = [], roles = [], tenant, expiresIn = 900, claims } = caller;
      const iat = Math.floor(Date.now() / 1000);
      // An expired token is put beyond the tolerance, which would otherwise accept it.
      const exp = iat + expiresIn - (expiresIn < 0 ? settings.clockTolerance : 0);
      const standard = { iss: settings.issuer, aud: settings.audience, iat, exp, jti: crypto.randomUUID() };
      const rights = { sub: subject, client_id: clientId, scope: scopes.join(' '), roles, tenant };
      return new SignJWT({ ...standard, ...rights, ...claims })
        .setProtectedHeader({ alg, kid, typ: 'at+jwt' })
        .sign(privateKey);
    },
    revoke: (token) => void revoked.add(decodeJwt(token).jti),
  };
}
