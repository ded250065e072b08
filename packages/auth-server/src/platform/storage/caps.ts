/** What counting may cost on average, in stored rows read for each row added. */
const READS_PER_ROW = 200;

/**
 * Whether to count what is stored against its cap, now that `added` more has been stored. Counting reads up to the
 * whole cap, so it is done by chance, which needs no counter that all nodes would queue for. A cap is thus passed by a
 * 200th of itself on average, and by a tenth once in 500 million times. A 200th or more added at once always counts.
 */
export const isTimeToCount = (added: number, cap: number): boolean => Math.random() * cap < added * READS_PER_ROW;
