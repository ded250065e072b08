import { ATOMIC_BYTES } from './line-queue.ts';

const fits = (line: string): boolean => line.length * 3 <= ATOMIC_BYTES || Buffer.byteLength(line) <= ATOMIC_BYTES;

/** Shortens the longest texts of a JSON line until one write takes it, so that no other process's line lands inside. */
export function fitLine(line: string): string {
  let fitted = line;
  for (let longest = 3200; longest >= 50 && !fits(fitted); longest /= 2) {
    const shorten = (_key: string, value: unknown): unknown =>
      typeof value === 'string' && value.length > longest ? `${value.slice(0, longest)}…` : value;
    fitted = `${JSON.stringify(JSON.parse(line), shorten)}\n`;
  }
  return fitted;
}
