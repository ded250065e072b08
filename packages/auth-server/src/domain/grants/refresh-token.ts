import { randomBytes } from 'node:crypto';
import { sameBytes, type Vault } from '../../platform/storage/vault.ts';

/**
 * A refresh token is its grant's id, a secret, and a tag over both. The tag proves that this server made it. So a spent
 * token is recognised as reuse with no row kept for it, and knowing a grant's id is not enough to end the grant.
 */
export interface RefreshToken {
  grantId: string;
  text: string;
  /** The only form of the token that is stored. */
  hash: Buffer;
}

const ID = 16;
const LINK = 32;
const TAG = 18;
const SHAPE = /^gwr_[\w-]{88}$/;

function assemble(vault: Vault, id: Buffer, link: Buffer): RefreshToken {
  const body = Buffer.concat([id, link]);
  const tag = vault.hash('refresh token tag', body).subarray(0, TAG);
  const text = `gwr_${Buffer.concat([body, tag]).toString('base64url')}`;
  return { grantId: id.toString('hex'), text, hash: vault.hash('refresh token', text) };
}

/** The first token of a new grant, and with it that grant's id. */
export const firstRefreshToken = (vault: Vault): RefreshToken => assemble(vault, randomBytes(ID), randomBytes(LINK));

/** Every node derives the same successor, so a repeated refresh gets the same answer with no token stored. */
export const successorOf = (vault: Vault, token: RefreshToken): RefreshToken =>
  assemble(vault, Buffer.from(token.grantId, 'hex'), vault.hash('refresh token successor', token.text));

/** Undefined unless this server made the token. Does not check whether the token still works. */
export function parseRefreshToken(vault: Vault, text: string): RefreshToken | undefined {
  if (!SHAPE.test(text)) return undefined;
  const bytes = Buffer.from(text.slice(4), 'base64url');
  const token = assemble(vault, bytes.subarray(0, ID), bytes.subarray(ID, ID + LINK));
  return sameBytes(Buffer.from(token.text), Buffer.from(text)) ? token : undefined;
}
