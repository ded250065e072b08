import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { open } from 'node:fs/promises';
import { dirname } from 'node:path';
import { listenForStop } from '../process/stop-signal.ts';
import { FORMAT, type Frame, frameCipher, type Header, LONGEST_FRAME, MAGIC } from './format.ts';

async function* encode(header: Header, rootKey: Buffer, frames: AsyncIterable<Frame>): AsyncGenerator<Buffer> {
  const head = Buffer.from(`${MAGIC} ${FORMAT}\n${JSON.stringify(header)}\n`);
  const cipher = frameCipher(rootKey, head);
  const withLength = (frame: Frame): Buffer => {
    const sealed = cipher.seal(frame);
    if (sealed.length > LONGEST_FRAME) throw new Error('The database holds a row that is too large for a backup.');
    const length = Buffer.alloc(4);
    length.writeUInt32BE(sealed.length);
    return Buffer.concat([length, sealed]);
  };
  yield head;
  for await (const frame of frames) yield withLength(frame);
  yield withLength({ kind: 'end' });
}

/** Follows a link and refuses a device, since the final rename would replace either instead of writing to it. */
function targetOf(file: string): string {
  const found = fs.statSync(file, { throwIfNoEntry: false });
  if (found && !found.isFile()) throw new Error(`${file} is not a plain file. Name a file for the backup.`);
  return found ? fs.realpathSync(file) : file;
}

async function replaceFile(path: string, chunks: AsyncIterable<Buffer>): Promise<void> {
  const draft = `${path}.${randomBytes(4).toString('hex')}.partial`;
  const handle = await open(draft, 'wx', 0o600);
  const stop = listenForStop();
  const tidy = (): void => {
    fs.rmSync(draft, { force: true });
    stop.forget();
  };
  void stop.received.then(tidy);
  try {
    for await (const chunk of chunks) await handle.appendFile(chunk);
    await handle.sync();
    fs.renameSync(draft, path);
    const folder = await open(dirname(path));
    await folder.sync().finally(() => folder.close());
  } finally {
    tidy();
    await handle.close();
  }
}

/** Whatever happens, the file is either the whole backup or what it was before. */
export async function writeBackup(
  file: string,
  header: Header,
  rootKey: Buffer,
  frames: AsyncIterable<Frame>,
): Promise<void> {
  try {
    await replaceFile(targetOf(file), encode(header, rootKey, frames));
  } catch (error) {
    const { syscall, code } = error as NodeJS.ErrnoException;
    throw syscall ? new Error(`Cannot write ${file} (${code}).`) : error;
  }
}
