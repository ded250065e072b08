import { isIP } from 'node:net';
import type { Queryable } from '@grantwell/shared/database';
import { Refusal } from '@grantwell/shared/errors';
import type { Tenant } from '../tenants/find.ts';
import { USER, type User } from '../users/find.ts';

/** WebAuthn binds a passkey to a domain, so browsers make none for an issuer at an IP address. */
export function takesPasskeys({ settings, issuer }: Tenant): boolean {
  const { hostname } = new URL(issuer);
  return settings.sign_in.includes('passkey') && !isIP(hostname) && !hostname.startsWith('[');
}

export interface Passkey {
  id: string;
  name: string;
  credentialId: string;
  createdAt: Date;
  usedAt: Date | null;
}

/** A passkey's public key and counter, with its user: what is needed to check a signature. */
export interface Signer {
  id: string;
  publicKey: Buffer;
  signCount: number;
  user: User;
}

/** Oldest first. */
export const listPasskeys = (db: Queryable, tenantId: string, userId: string): Promise<Passkey[]> =>
  db.query<Passkey>(
    `SELECT id, name, credential_id AS "credentialId", created_at AS "createdAt", used_at AS "usedAt"
     FROM grantwell.passkeys WHERE tenant_id = $1 AND user_id = $2 ORDER BY created_at, id`,
    [tenantId, userId],
  );

export async function requirePasskey(db: Queryable, tenantId: string, userId: string, id: string): Promise<Passkey> {
  const passkey = (await listPasskeys(db, tenantId, userId)).find((one) => one.id === id);
  if (!passkey) throw new Refusal(404, 'There is no such passkey.');
  return passkey;
}

/** Tenants that share a host share an RP id, so this look-up is what keeps their passkeys apart. */
export async function findSigner(db: Queryable, tenantId: string, credentialId: string): Promise<Signer | undefined> {
  const [signer] = await db.query<Signer>(
    `SELECT p.id, public_key AS "publicKey", sign_count::float8 AS "signCount", ${USER} AS user
     FROM grantwell.passkeys p JOIN grantwell.users u ON (u.tenant_id, u.id) = (p.tenant_id, p.user_id)
     WHERE p.tenant_id = $1 AND credential_id = $2`,
    [tenantId, credentialId],
  );
  return signer;
}
