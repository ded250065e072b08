import { createHash } from 'node:crypto';

/** Seeded choices. Each actor has a stream of its own, so that timing cannot change what any of them chooses. */
export function createChance(seed, actor) {
  let drawn = 0;
  const next = () => createHash('sha256').update(`${seed} ${actor} ${drawn++}`).digest().readUInt32BE() / 2 ** 32;
  return {
    between: (low, high) => low + next() * (high - low),
    oneIn: (count) => next() * count < 1,
    shuffle: (cards) =>
      cards
        .map((card) => [next(), card])
        .sort(([a], [b]) => a - b)
        .map(([, card]) => card),
    pick: (choices) => choices[Math.floor(next() * choices.length)],
  };
}
