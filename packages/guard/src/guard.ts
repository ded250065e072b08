import type { Principal } from './base/principal.ts';
import type { Problem, Refusal } from './base/refusals.ts';
import type { GuardedRequest } from './base/request.ts';
import type { MetadataAnswer } from './metadata.ts';
import type { Rule } from './rules.ts';

export type Decision<Body = Problem> =
  { allowed: true; principal: Principal } | { allowed: false; refusal: Refusal<Body> };

export interface Guard<Body = Problem> {
  /**
   * Decides a request. Rejects only when the rule itself is malformed. To hold one request to several rules, pass the
   * same object each time: with another, its DPoP proof is a replay.
   */
  check<Request extends GuardedRequest>(request: Request, rule: Rule<Request>): Promise<Decision<Body>>;
  /** Decides whether a bearer token is valid now. Checks no scope or role, and never falls back. */
  verify(token: string): Promise<Decision<Body>>;
  /**
   * Calls `onEnd` once, when the principal's token expires or is revoked, or the guard can no longer tell.
   * Returns the function that ends the watch: call it when the connection closes. Does not check any rule again.
   */
  watch(principal: Principal, onEnd: (refusal: Refusal<Body>) => unknown): () => void;
  /** The answer to a request for this API's RFC 9728 metadata, and undefined for any other request. */
  metadataFor(request: GuardedRequest): MetadataAnswer | undefined;
  /** Resolves if the guard can decide now, and rejects with a GuardError that says why not. */
  ready(): Promise<void>;
  /** Ends the background work. From then on a token gets 503. */
  close(): void;
}
