import { setImmediate } from 'node:timers/promises';

let turn: Promise<void> | undefined;

/** Resolves for all callers together, once the event loop has handled the I/O of its present turn. */
export function endOfTurn(): Promise<void> {
  turn ??= setImmediate().then(() => {
    turn = undefined;
  });
  return turn;
}
