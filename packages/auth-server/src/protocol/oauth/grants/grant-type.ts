import { isDeepStrictEqual } from 'node:util';
import { Refusal } from '@grantwell/shared/errors';
import type { Caller } from '@grantwell/shared/http/callers';
import type { Claims } from '../../../domain/fields/custom-claims.ts';
import type { Asked } from '../../../domain/grants/access.ts';
import type { Device, GrantContext, Granted, Issuance, Recipient } from '../../../domain/grants/grants.ts';
import type { KeySet } from '../../../domain/keys/key-set.ts';
import type { Tenant } from '../../../domain/tenants/find.ts';
import type { AccessClaims } from '../../../domain/tokens/access-token.ts';
import { describeUser } from '../../../domain/users/fields.ts';
import type { User } from '../../../domain/users/find.ts';
import type { Actor, Store } from '../../../platform/storage/store.ts';
import type { Reply } from '../../callers/watch-replies.ts';
import type { Once } from './once.ts';

/** A request at `/token` from a client that has authenticated, and that is allowed this grant type. */
export interface TokenRequest extends Recipient {
  keys: KeySet;
  actor: Actor;
  device: Device;
  caller: Caller;
  reply: Reply;
  asked: Asked;
  /** The parameters that the grant type names. */
  params: Record<string, string | undefined>;
  /** All parameters, unchecked. */
  form: Record<string, unknown>;
  once: Once;
}

/** A user's tokens, under a grant that is new or that is being refreshed. */
export interface ForUser {
  subject: 'user';
  user: User;
  context: GrantContext;
  nonce?: string | undefined;
  /** Spends what the request presented and records the token, or does neither and throws. */
  spend(): Promise<Granted>;
  /** Called if a hook refuses or fails, so that what was presented still works when the request is sent again. */
  putOff?(): Promise<void>;
}

/** Whom a request's token is for. An exchanged token takes its claims from the token that was presented. */
export type Resolution = { issuance: Issuance; moreFields?: Claims } & (
  | ForUser
  | { subject: 'client'; user?: undefined }
  | { subject: 'exchange'; claims: AccessClaims; user: User | undefined }
);

/** Thrown by `spend` when what was resolved has changed since. The request then starts again. */
export class Outdated extends Error {}

/** The claims were made from `seen`. If the user has lost a role since, say, no token may carry them. */
export function requireUnchanged(seen: User, held: User): void {
  if (!isDeepStrictEqual(describeUser(seen), describeUser(held))) throw new Outdated();
}

export interface GrantType {
  name: string;
  /** The request parameters that this grant type reads, beside `scope` and `resource`. */
  parameters: string[];
  /** Discovery leaves the grant type out for a tenant where this is false. */
  worksIn?(tenant: Tenant): boolean;
  /** Checks what the request presents, and spends none of it. It may run more than once. */
  resolve(store: Store, request: TokenRequest): Resolution | Promise<Resolution>;
}

export function required({ params }: Pick<TokenRequest, 'params'>, name: string): string {
  const value = params[name];
  if (!value) throw new Refusal(400, `missing required parameter '${name}'`);
  return value;
}
