import { type FileHandle, open, stat } from 'node:fs/promises';
import { unwrapKey } from '@grantwell/auth-server';
import type { Secrets } from '../storage/storage.ts';
import { FORMAT, type Frame, frameCipher, type Header, header, LONGEST_FRAME, LONGEST_HEAD, MAGIC } from './format.ts';

export interface Backup {
  header: Header;
  rootKey: Buffer;
  /** Each call reads from the first frame. Throws on reaching a frame that is missing or altered. */
  frames(): AsyncGenerator<Frame>;
}

const CUT_OFF = 'The backup is cut off: its end is missing.';
const ALTERED = 'The backup is damaged, or was altered.';
const WRONG_SECRET =
  'GRANTWELL_SECRET is not the secret that this backup was made with. Give that one as GRANTWELL_OLD_SECRET.';

async function readAt(handle: FileHandle, position: number, length: number): Promise<Buffer> {
  const buffer = Buffer.allocUnsafe(length);
  let filled = 0;
  while (filled < length) {
    const { bytesRead } = await handle.read(buffer, filled, length - filled, position + filled);
    if (bytesRead === 0) break;
    filled += bytesRead;
  }
  return buffer.subarray(0, filled);
}

function unlessAltered<Result>(read: () => Result): Result {
  try {
    return read();
  } catch {
    throw new Error(ALTERED);
  }
}

async function readHead(handle: FileHandle): Promise<{ head: Buffer; fields: Header }> {
  const start = await readAt(handle, 0, LONGEST_HEAD);
  const [firstLine = '', format] = new RegExp(`^${MAGIC} ([1-9]\\d*)\\n`).exec(start.toString('latin1', 0, 32)) ?? [];
  if (!format) throw new Error('The file is not a Grantwell backup.');
  if (Number(format) > FORMAT) throw new Error(`The backup is in the newer format ${format}. Upgrade Grantwell.`);
  const head = start.subarray(0, start.indexOf('\n', firstLine.length) + 1);
  if (head.length === 0) throw new Error(start.length < LONGEST_HEAD ? CUT_OFF : ALTERED);
  return { head, fields: unlessAltered(() => header.parse(JSON.parse(head.toString('utf8', firstLine.length)))) };
}

async function* readFrames(handle: FileHandle, head: Buffer, rootKey: Buffer): AsyncGenerator<Frame> {
  const cipher = frameCipher(rootKey, head);
  let position = head.length;
  const take = async (length: number): Promise<Buffer> => {
    if (length > LONGEST_FRAME) throw new Error(ALTERED);
    const bytes = await readAt(handle, position, length);
    if (bytes.length < length) throw new Error(CUT_OFF);
    position += length;
    return bytes;
  };
  for (;;) {
    const sealed = await take((await take(4)).readUInt32BE());
    const frame = unlessAltered(() => cipher.open(sealed));
    if (frame.kind === 'end') break;
    yield frame;
  }
  if ((await readAt(handle, position, 1)).length > 0) throw new Error(ALTERED);
}

async function openFile(file: string): Promise<FileHandle> {
  const refuse = ({ code }: NodeJS.ErrnoException) => Promise.reject(new Error(`Cannot read ${file} (${code}).`));
  if (!(await stat(file).catch(refuse)).isFile()) throw new Error(`${file} is not a plain file.`);
  return open(file).catch(refuse);
}

/** Reads the file to its end, and calls `work` only if all of it is sound. */
export async function withBackup<Result>(
  file: string,
  { secret, oldSecret }: Secrets,
  work: (backup: Backup) => Promise<Result>,
): Promise<Result> {
  const handle = await openFile(file);
  try {
    const { head, fields } = await readHead(handle);
    const stored = { salt: Buffer.from(fields.salt, 'base64'), wrapped: Buffer.from(fields.wrapped, 'base64') };
    const rootKey = unwrapKey(stored, [secret, oldSecret]);
    if (!rootKey) throw new Error(WRONG_SECRET);
    const frames = (): AsyncGenerator<Frame> => readFrames(handle, head, rootKey);
    for await (const _frame of frames());
    return await work({ header: fields, rootKey, frames });
  } finally {
    await handle.close();
  }
}
