/** Callers are taken to wait this long for a reply. After that they may have sent the request to another node. */
export const CALLER_PATIENCE_MS = 2000;

const BEAT_MS = 100;
/** What was sent during a gap has all been read once the event loop has been idle for this long in all. */
const CAUGHT_UP = { idleMs: 250, atMostMs: 5000 };
/** A process that had less of a core than this during a gap was not running. */
const RUNNING_SHARE = 0.1;

/** `frozen`: the process was stopped, swapped out or migrated. `blocked`: it ran, and its event loop did not turn. */
export type Gap = 'frozen' | 'blocked';

export interface FreezeWatch {
  /** The kind of gap in which a request may have waited unseen, if this process began to read it at `beganAt`. */
  gapSince(beganAt: number): Gap | undefined;
  stop(): void;
}

const idleMs = (): number => performance.eventLoopUtilization().idle;
const cpuMs = ({ user, system } = process.cpuUsage()): number => (user + system) / 1000;

/** Notices when the process has read no request for longer than callers wait. */
export function watchForFreezes(): FreezeWatch {
  let last = { at: performance.now(), cpuMs: cpuMs() };
  let gap: { kind: Gap; endedAt: number; idleMs: number; caughtUpAt?: number } | undefined;

  function beat(): void {
    const next = { at: performance.now(), cpuMs: cpuMs() };
    const [passed, ran] = [next.at - last.at, next.cpuMs - last.cpuMs];
    last = next;
    if (passed > CALLER_PATIENCE_MS) {
      gap = { kind: ran < passed * RUNNING_SHARE ? 'frozen' : 'blocked', endedAt: next.at, idleMs: idleMs() };
    }
    if (!gap || gap.caughtUpAt) return;
    if (idleMs() - gap.idleMs > CAUGHT_UP.idleMs || next.at - gap.endedAt > CAUGHT_UP.atMostMs)
      gap.caughtUpAt = next.at;
  }

  const timer = setInterval(beat, BEAT_MS).unref();
  return {
    gapSince(beganAt) {
      // A request can be read before the timer fires.
      if (performance.now() - last.at > CALLER_PATIENCE_MS) beat();
      return gap && beganAt < (gap.caughtUpAt ?? Number.POSITIVE_INFINITY) ? gap.kind : undefined;
    },
    stop: () => clearInterval(timer),
  };
}
