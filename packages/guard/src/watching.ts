import { type ErrorListener, GuardError, notify } from './base/errors.ts';
import type { Reason } from './base/refusals.ts';

const CHECK_EVERY_MS = 250;

interface Watch {
  /** The reason to end the connection, or undefined while it may stay open. */
  lapse(): Reason | undefined;
  end(reason: Reason): unknown;
}

/** One timer checks all of a guard's watched connections, and runs only while there are any. */
export function createWatcher(onError: ErrorListener): (watch: Watch) => () => void {
  const watches = new Set<Watch>();
  let timer: ReturnType<typeof setInterval> | undefined;

  function stop(watch: Watch): void {
    watches.delete(watch);
    if (watches.size > 0) return;
    clearInterval(timer);
    timer = undefined;
  }

  async function end(watch: Watch, reason: Reason): Promise<void> {
    stop(watch);
    try {
      await watch.end(reason);
    } catch (error) {
      notify(onError, new GuardError('listener_failed', 'A listener given to watch threw', error));
    }
  }

  function checkAll(): void {
    for (const watch of watches) {
      const reason = watch.lapse();
      if (reason) void end(watch, reason);
    }
  }

  return (watch) => {
    watches.add(watch);
    timer ??= setInterval(checkAll, CHECK_EVERY_MS).unref();
    return () => stop(watch);
  };
}
