import { isUtf8 } from 'node:buffer';
import { closeSync, openSync, readSync } from 'node:fs';
import { whyUnreadable } from './errors.ts';

const LARGEST = 64 * 1024;

/** The variable that can name a file with the value of `name`, as Docker's and Kubernetes's secrets are given. */
export const fileVariable = (name: string): string => `${name}_FILE`;

/** Reads one byte more than is allowed and no further, since a device may never end. */
function readStart(path: string): Buffer {
  const bytes = Buffer.alloc(LARGEST + 1);
  const fd = openSync(path, 'r');
  try {
    let length = 0;
    for (let read = 1; read > 0 && length < bytes.length; length += read) {
      read = readSync(fd, bytes, length, bytes.length - length, null);
    }
    return bytes.subarray(0, length);
  } finally {
    closeSync(fd);
  }
}

/** The path is in no message: the usual slip is to put the secret in its place. */
function readSecretFile(variable: string, path: string): string {
  const refuse = (why: string): Error => new Error(`${variable} names a file that ${why}`);
  let bytes: Buffer;
  try {
    bytes = readStart(path);
  } catch (error) {
    throw refuse(`cannot be read: ${whyUnreadable(error)}`);
  }
  if (bytes.length > LARGEST) throw refuse('is larger than 64 KiB');
  // Decoding would turn every invalid byte of a random secret into the same character.
  if (!isUtf8(bytes) || bytes.includes(0)) throw refuse('is not UTF-8 text');
  const value = bytes.toString().replace(/^\uFEFF|[\r\n]+$/g, '');
  if (!value.trim()) throw refuse('is empty');
  return value;
}

/** The value of `NAME`, or else what is in the file `NAME_FILE`. Throws if both are set, or the file gives no value. */
export function valueOrFile(environment: Record<string, string | undefined>, name: string): string | undefined {
  const own = (variable: string) => (Object.hasOwn(environment, variable) ? environment[variable] : undefined);
  const variable = fileVariable(name);
  const [value, path] = [own(name), own(variable)];
  if (!path) return value;
  if (value) throw new Error(`${name} and ${variable} are both set, and only one may be`);
  return readSecretFile(variable, path);
}
