// A process has one standard output and one standard error, so their queues are module-level state.
import { type Figure, measure } from '../metrics/figures.ts';
import { writeWithoutWaiting } from './descriptor.ts';
import { createLineQueue, type LineQueue } from './line-queue.ts';

type StreamName = 'stdout' | 'stderr';
type GapListener = (stream: StreamName, dropped: number) => void;

const DROPPED = {
  name: 'grantwell_log_lines_dropped_total',
  help: 'Lines that standard output or standard error could not take.',
  type: 'counter',
} as const;

const queues: Partial<Record<StreamName, LineQueue>> = {};
let dropped = 0;
let reportGap: GapListener = () => {};

measure(DROPPED.type, DROPPED.name, DROPPED.help, () => dropped);

/** The one metric of a process that runs no server. */
export const droppedLines = (labels: Record<string, string>): Figure => ({
  ...DROPPED,
  values: [{ labels, value: dropped }],
});

/** `listener` is told of each gap, once its stream can be written again. It replaces the one before. */
export function onGap(listener: GapListener): void {
  reportGap = listener;
}

/** Standard error first, since a gap in it is reported on standard output. */
function finish(): void {
  queues.stdout?.flush();
  queues.stderr?.finish();
  queues.stdout?.finish();
}

export function queueFor(name: StreamName): LineQueue {
  if (!queues.stdout && !queues.stderr) process.on('exit', finish);
  queues[name] ??= createLineQueue(writeWithoutWaiting(process[name]), {
    dropped(lines) {
      dropped += lines;
    },
    resumed: (lines) => reportGap(name, lines),
  });
  return queues[name];
}

/**
 * For a process that serves: sends all else that it prints through the log's queues, such as the banner, the demo's
 * mail and warnings. Node's own streams would wait for a terminal, and hold any amount for a pipe.
 */
export function queueAllOutput(): void {
  for (const name of ['stdout', 'stderr'] as const) {
    const queue = queueFor(name);
    process[name].write = (text: string | Uint8Array, ...rest: unknown[]): boolean => {
      queue.write(typeof text === 'string' ? text : Buffer.from(text).toString());
      queue.flush();
      const done = rest.at(-1);
      if (typeof done === 'function') process.nextTick(done);
      return true;
    };
  }
  // Node would print the error straight to the descriptor, and could hang there instead of ending.
  process.on('uncaughtException', (error) => {
    console.error(error);
    process.exit(1);
  });
}
