import type { WriteNow } from './descriptor.ts';

/** Processes that share a pipe cannot split each other's writes of up to 4,096 bytes. */
export const ATOMIC_BYTES = 4096;
/** How much may wait for a slow reader: some 5,000 lines of the log. */
const HELD_BYTES = 1024 * 1024;
const LONGEST_PAUSE_MS = 100;
/** At exit, a reader that has taken nothing for this long is given up on. */
const SILENCE_MS = 2000;
/** The longest that a reader which does take lines can delay an exit. */
const EXIT_MS = 4000;

export interface LineQueue {
  /** Takes whole lines, or drops them. Those of one turn of the event loop are written together. */
  write(lines: string): void;
  /** Writes what the reader can take now. */
  flush(): void;
  /** Blocks until all is written, or the reader is given up on. Only for the end of the process. */
  finish(): void;
}

export interface Losses {
  dropped(lines: number): void;
  /** Output works again, after a gap of this many lines. What this writes comes right at the gap. */
  resumed(lines: number): void;
}

interface Stall {
  /** True for a reader that is behind. False for an error, such as a full disk or a closed pipe. */
  slow: boolean;
  since: number;
  retryAt: number;
}

const countLines = (text: string): number => Math.max(text.split('\n').length - 1, 1);

/** Keeps lines whole and in order. It never waits for the reader, and never throws. */
export function createLineQueue(writeNow: WriteNow, losses: Losses): LineQueue {
  const batches: Buffer[] = [];
  let batch = '';
  let batchBytes = 0;
  let heldBytes = 0;
  /** Lines dropped in a row. Once one is dropped, all are until nothing is held, so that a stall leaves one gap. */
  let gap = 0;
  let stall: Stall | undefined;
  let retry: NodeJS.Timeout | undefined;

  function noteStall(error: unknown): void {
    const now = performance.now();
    const since = stall?.since ?? now;
    const pause = Math.min(1 + (now - since) / 2, LONGEST_PAUSE_MS);
    stall = { slow: (error as NodeJS.ErrnoException).code === 'EAGAIN', since, retryAt: now + pause };
    clearTimeout(retry);
    retry = setTimeout(writeBatches, pause).unref();
  }

  function writeBatches(): void {
    try {
      for (let first = batches[0]; first; first = batches[0]) {
        const written = writeNow(first);
        stall = undefined;
        heldBytes -= written;
        if (written < first.length) batches[0] = first.subarray(written);
        else batches.shift();
      }
    } catch (error) {
      noteStall(error);
      return;
    }
    const lost = gap;
    gap = 0;
    if (lost > 0) losses.resumed(lost);
  }

  function closeBatch(): void {
    if (batchBytes === 0) return;
    // Not from Node's shared pool, where a small batch that waits would keep 8 KB alive.
    const bytes = stall ? Buffer.alloc(batchBytes, batch) : Buffer.from(batch);
    batches.push(bytes);
    batch = '';
    batchBytes = 0;
  }

  function flush(): void {
    closeBatch();
    if (!stall || performance.now() >= stall.retryAt) writeBatches();
  }

  return {
    flush,
    write(lines) {
      const size = Buffer.byteLength(lines);
      if (gap > 0 || batchBytes + size > ATOMIC_BYTES) flush();
      if (gap > 0 || (stall && (!stall.slow || heldBytes + size > HELD_BYTES))) {
        const count = countLines(lines);
        gap += count;
        losses.dropped(count);
        return;
      }
      if (batchBytes === 0) setImmediate(flush);
      batch += lines;
      batchBytes += size;
      heldBytes += size;
    },
    finish() {
      const deadline = performance.now() + EXIT_MS;
      const never = new Int32Array(new SharedArrayBuffer(4));
      while (heldBytes > 0) {
        closeBatch();
        writeBatches();
        if (!stall) continue;
        if (!stall.slow || performance.now() > Math.min(deadline, stall.since + SILENCE_MS)) return;
        Atomics.wait(never, 0, 0, 2);
      }
    },
  };
}
