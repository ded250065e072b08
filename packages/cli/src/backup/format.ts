import { deflateSync, inflateSync } from 'node:zlib';
import { createVault } from '@grantwell/auth-server';
import { z } from 'zod';

// A backup is a line that names the format, a line of JSON, and then frames, each after its length in four bytes.
// Every later release must read this. To change it, raise FORMAT and keep the reader of this one.
export const MAGIC = 'Grantwell backup';
export const FORMAT = 1;
export const LONGEST_HEAD = 256 * 1024;
export const LONGEST_FRAME = 64 * 1024 * 1024;

/** All that can be read without the secret. */
export const header = z.object({
  made_at: z.string(),
  issuer: z.string(),
  /** The names of each schema's applied migrations. */
  migrations: z.record(z.string(), z.array(z.string())),
  /** The root key under the secret, in base64. The salt is new, so no two headers are the same. */
  salt: z.string(),
  wrapped: z.string(),
});
export type Header = z.output<typeof header>;

export interface Column {
  name: string;
  type: string;
}

/** Values are in Postgres's text form, which every version reads. */
export type Row = (string | null)[];

/** Rows belong to the table before them. */
export type Frame =
  | { kind: 'table'; schema: string; name: string; columns: Column[] }
  | { kind: 'rows'; rows: Row[] }
  | { kind: 'sequence'; schema: string; name: string; value: string; called: boolean }
  | { kind: 'end' };

export interface FrameCipher {
  seal(frame: Frame): Buffer;
  open(sealed: Buffer): Frame;
}

/** The key depends on both first lines, and each frame on its number. So nothing can be edited, moved or mixed in. */
export function frameCipher(rootKey: Buffer, head: Buffer): FrameCipher {
  const vault = createVault(createVault(rootKey).hash('backup', head));
  let count = 0;
  const next = (): string => `frame ${count++}`;
  return {
    seal: (frame) => vault.seal(next(), deflateSync(JSON.stringify(frame), { level: 1 }).toString('base64')),
    open: (sealed) => JSON.parse(inflateSync(Buffer.from(vault.open<string>(next(), sealed), 'base64')).toString()),
  };
}
