import { constants, fstatSync, openSync, writeSync } from 'node:fs';

/** Writes what fits at once, and returns the number of bytes. It throws EAGAIN where it would have to wait. */
export type WriteNow = (bytes: Buffer) => number;

export type StandardStream = NodeJS.WriteStream & { fd: number };

/** Node has no public way to set O_NONBLOCK. A file has no handle. */
interface WithHandle {
  _handle?: { setBlocking?(blocking: boolean): void };
}

/** On Linux, a pipe that is opened again has flags of its own, which no other process can change. */
function reopenPipe(fd: number): number | undefined {
  try {
    if (process.platform !== 'linux' || !fstatSync(fd).isFIFO()) return undefined;
    return openSync(`/proc/self/fd/${fd}`, constants.O_WRONLY | constants.O_NONBLOCK);
  } catch {
    return undefined;
  }
}

/**
 * Writes from the main thread, since a write that hung in the thread pool would take a thread from password hashing.
 * Processes that inherit a descriptor share its O_NONBLOCK, and Node clears it whenever one of them starts or exits.
 * So a descriptor that cannot be opened again, such as a socket, has it set before every write.
 */
export function writeWithoutWaiting(stream: StandardStream): WriteNow {
  const own = reopenPipe(stream.fd);
  if (own !== undefined) return (bytes) => writeSync(own, bytes);
  const handle = process.platform === 'win32' ? undefined : (stream as WithHandle)._handle;
  return (bytes) => {
    handle?.setBlocking?.(false);
    return writeSync(stream.fd, bytes);
  };
}
