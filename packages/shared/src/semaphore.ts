/** Gives a place back. Call it once. */
export type Release = () => void;

/** After each `ms` of waiting, `giveUp` may end the wait by returning the error to reject with. */
export interface Patience {
  ms: number;
  giveUp(): Error | undefined;
}

/** Lets a few callers work at once, and the rest wait in order of arrival. */
export interface Semaphore {
  /** Undefined if the caller would have to wait. */
  tryAcquire(): Release | undefined;
  acquire(patience?: Patience): Promise<Release>;
  /** Holds a place while `work` runs. `work` must not ask this semaphore for another. */
  run<Result>(work: () => Promise<Result>, patience?: Patience): Promise<Result>;
  /** A smaller size takes effect as places are given back. */
  resize(size: number): void;
  waiting(): number;
}

export function createSemaphore(initialSize: number, onIdle?: () => void): Semaphore {
  const queue = new Set<() => void>();
  let size = initialSize;
  let held = 0;

  function admit(): void {
    for (const enter of queue) {
      if (held >= size) return;
      queue.delete(enter);
      held++;
      enter();
    }
    if (held === 0) onIdle?.();
  }

  function release(): void {
    held--;
    admit();
  }

  function tryAcquire(): Release | undefined {
    if (held >= size) return undefined;
    held++;
    return release;
  }

  const wait = (patience?: Patience): Promise<Release> =>
    new Promise((resolve, reject) => {
      const timer = patience && setInterval(reconsider, patience.ms);
      function enter(): void {
        clearInterval(timer);
        resolve(release);
      }
      function reconsider(): void {
        const error = patience?.giveUp();
        if (!error) return;
        clearInterval(timer);
        queue.delete(enter);
        reject(error);
      }
      queue.add(enter);
    });

  return {
    tryAcquire,
    acquire: async (patience) => tryAcquire() ?? wait(patience),
    async run(work, patience) {
      const done = tryAcquire() ?? (await wait(patience));
      try {
        return await work();
      } finally {
        done();
      }
    },
    resize(next) {
      size = next;
      admit();
    },
    waiting: () => queue.size,
  };
}

/** A semaphore for each key, which is forgotten while nobody holds it. So use what this returns at once. */
export function semaphoresByKey(): (key: string, size: number) => Semaphore {
  const inUse = new Map<string, Semaphore>();
  return (key, size) => {
    const semaphore = inUse.get(key) ?? createSemaphore(size, () => inUse.delete(key));
    inUse.set(key, semaphore);
    return semaphore;
  };
}
