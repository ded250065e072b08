import { PREPARED, type Transaction } from '@grantwell/shared/database';
import type { Rows, Store } from '../../platform/storage/store.ts';
import type { Vault } from '../../platform/storage/vault.ts';
import { after } from '../../platform/time/clock.ts';
import type { Client } from '../clients/find.ts';
import type { Tenant } from '../tenants/find.ts';

/** The authorization request that a code answers, as the provider describes it, or what a user allowed a device. */
export interface CodeRequest {
  accountId: string;
  clientId: string;
  sessionUid: string;
  /** A device has none. */
  redirectUri?: string;
  scope: string;
  resource: string | string[];
  authTime: number;
  amr: string[];
  nonce?: string;
  codeChallenge?: string;
  codeChallengeMethod?: string;
  dpopJkt?: string;
}

export interface Code {
  hash: Buffer;
  request: CodeRequest;
  /** The grant that the code was spent on. Null until then. */
  grantId: string | null;
  /** Null once the code is spent. */
  expiresAt: Date | null;
  tenantGeneration: number;
  clientGeneration: number;
}

export const hashOfCode = (vault: Vault, tenant: Tenant, code: string): Buffer =>
  vault.hash(`code of ${tenant.id}`, code);

/** Stores nothing if the browser's session has just ended, so that code can never be redeemed. */
export async function saveCode(
  { db, vault }: Rows,
  client: Client,
  hash: Buffer,
  request: CodeRequest,
  lifetime: number,
): Promise<void> {
  await db.query(
    `INSERT INTO grantwell.codes (hash, tenant_id, session_id, tenant_generation, client_generation, sealed, expires_at)
     SELECT $1, tenant_id, id, tenant_generation, $3, $4, $5 FROM grantwell.browser_sessions WHERE id = $2 FOR KEY SHARE`,
    [hash, request.sessionUid, client.generation, vault.seal(hash.toString('base64'), request), after(lifetime)],
    PREPARED,
  );
}

export async function findCode({ db, vault }: Store, hash: Buffer): Promise<Code | undefined> {
  const [row] = await db.query<Omit<Code, 'request'> & { sealed: Buffer }>(
    `SELECT hash, sealed, grant_id AS "grantId", expires_at AS "expiresAt",
       tenant_generation AS "tenantGeneration", client_generation AS "clientGeneration"
     FROM grantwell.codes WHERE hash = $1`,
    [hash],
    PREPARED,
  );
  return row && { ...row, request: vault.open(hash.toString('base64'), row.sealed) };
}

/**
 * Locks the code, and its browser session against a sign-out, until the transaction ends. Of any number of callers,
 * one finds the code unspent; the others wait, and get the id of the grant it made. Undefined if the code is gone.
 */
export async function holdCode(tx: Transaction, code: Code): Promise<Pick<Code, 'grantId'> | undefined> {
  const holdSession = 'SELECT FROM grantwell.browser_sessions WHERE id = $1 FOR KEY SHARE';
  await tx.query(holdSession, [code.request.sessionUid], PREPARED);
  const lockCode = 'SELECT grant_id AS "grantId" FROM grantwell.codes WHERE hash = $1 FOR UPDATE';
  const [row] = await tx.query<Pick<Code, 'grantId'>>(lockCode, [code.hash], PREPARED);
  return row;
}

export async function spendCode(tx: Transaction, code: Code, grantId: string): Promise<void> {
  const sql = 'UPDATE grantwell.codes SET grant_id = $2, session_id = NULL, expires_at = NULL WHERE hash = $1';
  await tx.query(sql, [code.hash, grantId], PREPARED);
}

export const dropCodesOf = (tx: Transaction, sessionId: string) =>
  tx.query('DELETE FROM grantwell.codes WHERE session_id = $1', [sessionId]);
