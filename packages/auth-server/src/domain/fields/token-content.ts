import { refuseField } from '@grantwell/shared/errors';
import type { Claims } from './custom-claims.ts';

/** A token with this much of them, and ordinary other claims, still fits in a request beside a DPoP proof. */
const MOST_BYTES = 10_000;

/** What every token of a user or a client carries. */
export interface TokenContent {
  roles?: string[] | undefined;
  claims?: Claims | undefined;
}

export const jsonBytes = (value: unknown): number => Buffer.byteLength(JSON.stringify(value) ?? '');

export const contentBytes = ({ roles = [], claims = {} }: TokenContent): number => jsonBytes(roles) + jsonBytes(claims);

/**
 * The one rule for giving roles and claims: says what is wrong, if anything. Only growth can be wrong, so a holder who
 * has too much already can still be edited, and can lose roles one at a time.
 */
export function sizeFault(next: TokenContent, before: TokenContent = {}): string | undefined {
  const bytes = contentBytes(next);
  if (bytes <= MOST_BYTES || bytes <= contentBytes(before)) return undefined;
  return `the roles and claims come to ${bytes} bytes of JSON, and a token has room for ${MOST_BYTES}`;
}

/** Work that copies what exists elsewhere has `warn`. It must not stop halfway, so it is told and not refused. */
type Giver = { warn?: (fault: string) => void };

/** `field` is the one to blame, if not the holder's own `roles` or `claims`. */
export function checkTokenContent({ warn }: Giver, next: TokenContent, before?: TokenContent, field?: string): void {
  const fault = sizeFault(next, before);
  if (!fault) return;
  const moreRoles = jsonBytes(next.roles ?? []) > jsonBytes(before?.roles ?? []);
  if (!warn) throw refuseField(field ?? (moreRoles ? 'roles' : 'claims'), fault);
  warn(fault);
}
