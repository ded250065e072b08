import { createRequire } from 'node:module';
import type { CustomTypesConfig } from 'pg';

type Parse = (text: string) => unknown;

const defaults: { init(register: (oid: number, parse: Parse) => void): void } = createRequire(import.meta.url)(
  'pg-types/lib/textParsers.js',
);
const parsers = new Map<number, Parse>();
defaults.init((oid, parse) => parsers.set(oid, parse));

/**
 * pg's own default parsers. Its table of them is shared by the whole process, and a program that mounts the server may
 * have changed it, say to read times as text. No expiry could be compared with such a time.
 */
export const COLUMN_TYPES: CustomTypesConfig = { getTypeParser: (oid: number) => parsers.get(oid) ?? String };
