/** In seconds. */
export const MINUTE = 60;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** Lifetimes follow the node's clock, as a token's `exp` must. This is the one place that reads it. */
export const now = (): Date => new Date(Date.now());

export const after = (seconds: number, start: Date = now()): Date => new Date(start.getTime() + seconds * 1000);

export const epochSeconds = (time: Date = now()): number => Math.floor(time.getTime() / 1000);

export const fromEpochSeconds = (seconds: number): Date => new Date(seconds * 1000);
