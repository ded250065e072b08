import { randomBytes, scryptSync } from 'node:crypto';
import { type Queryable, queryOne } from '@grantwell/shared/database';
import { createVault, type Vault } from './vault.ts';

const CONTEXT = 'root key';

export interface WrappedKey {
  salt: Buffer;
  wrapped: Buffer;
}

const wrapper = (secret: string, salt: Buffer): Vault => createVault(scryptSync(secret, salt, 32));

export function wrapKey(key: Buffer, secret: string): WrappedKey {
  const salt = randomBytes(16);
  return { salt, wrapped: wrapper(secret, salt).seal(CONTEXT, key.toString('base64')) };
}

/** Undefined if none of the secrets is the one that wrapped the key. */
export function unwrapKey({ salt, wrapped }: WrappedKey, secrets: (string | undefined)[]): Buffer | undefined {
  for (const secret of secrets) {
    try {
      if (secret) return Buffer.from(wrapper(secret, salt).open<string>(CONTEXT, wrapped), 'base64');
    } catch {
      // A wrong secret fails to decrypt. The next secret may be the right one.
    }
  }
  return undefined;
}

/** Undefined for a database that has no root key yet. */
export async function findWrappedKey(db: Queryable): Promise<WrappedKey | undefined> {
  const table = await queryOne<{ id: unknown }>(db, `SELECT to_regclass('grantwell.root_key') AS id`);
  return table.id ? (await db.query<WrappedKey>('SELECT salt, wrapped FROM grantwell.root_key'))[0] : undefined;
}

/** Undefined for a database that has no key yet. Throws if neither secret is the one that wrapped it. */
export async function readRootKey(db: Queryable, secret: string, oldSecret?: string): Promise<Buffer | undefined> {
  const stored = await findWrappedKey(db);
  if (!stored) return undefined;
  const key = unwrapKey(stored, [secret, oldSecret]);
  if (key) return key;
  const which = oldSecret ? 'Neither GRANTWELL_SECRET nor GRANTWELL_OLD_SECRET is' : 'GRANTWELL_SECRET is not';
  throw new Error(`${which} the secret that this database was set up with. Nothing was changed.`);
}

/** Of several nodes that start together, one makes the key and all read it. */
export async function createRootKey(db: Queryable, secret: string, oldSecret?: string): Promise<Buffer> {
  const { salt, wrapped } = wrapKey(randomBytes(32), secret);
  const sql = 'INSERT INTO grantwell.root_key (salt, wrapped) VALUES ($1, $2) ON CONFLICT DO NOTHING';
  await db.query(sql, [salt, wrapped]);
  const key = await readRootKey(db, secret, oldSecret);
  if (!key) throw new Error('The root key was not stored.');
  return key;
}

/** Wraps the same root key with a new secret. Every hash and encrypted value stays valid, so nobody is signed out. */
export async function rewrapRootKey(db: Queryable, key: Buffer, secret: string): Promise<void> {
  const { salt, wrapped } = wrapKey(key, secret);
  await db.query('UPDATE grantwell.root_key SET salt = $1, wrapped = $2', [salt, wrapped]);
}
