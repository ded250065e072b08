import { deflateSync, inflateSync } from 'node:zlib';
import { createVault } from '@grantwell/auth-server';
import { z } from 'zod';

// A backup is a line that names the format, a line of JSON, and then frames, each after its length in four bytes.
// Every later release must read this format. To change it, raise FORMAT and keep a reader for each earlier one.
export const MAGIC = 'Grantwell backup';
export const FORMAT = 1;
export const LONGEST_HEAD = 256 * 1024;
export const LONGEST_FRAME = 64 * 1024 * 1024;

/** The only part of a backup that can be read without the secret. */
export const header = z.object({
  made_at: z.string(),
  issuer: z.string(),
  /** The names of each schema's applied migrations. */
  migrations: z.record(z.string(), z.array(z.string())),
  /** With `wrapped`, the root key encrypted by the secret, in base64. Each backup has a new salt. */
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

/** A `rows` frame belongs to the last `table` frame before it. */
export type Frame =
  | { kind: 'table'; schema: string; name: string; columns: Column[] }
  | { kind: 'rows'; rows: Row[] }
  | { kind: 'sequence'; schema: string; name: string; value: string; called: boolean }
  | { kind: 'end' };

export interface FrameCipher {
  seal(frame: Frame): Buffer;
  open(sealed: Buffer): Frame;
}

/** The key is bound to the header, and each frame to its position, so no part can be edited, moved or swapped in. */
export function frameCipher(rootKey: Buffer, head: Buffer): FrameCipher {
  const vault = createVault(createVault(rootKey).hash('backup', head));
  let count = 0;
  const next = (): string => `frame ${count++}`;
  return {
    seal: (frame) => vault.seal(next(), deflateSync(JSON.stringify(frame), { level: 1 }).toString('base64')),
    open: (sealed) => JSON.parse(inflateSync(Buffer.from(vault.open<string>(next(), sealed), 'base64')).toString()),
  };
}
