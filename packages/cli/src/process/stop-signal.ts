const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export interface StopSignal {
  /** Resolves with the first signal. Repeats are ignored: under npm, one Ctrl-C arrives twice. */
  received: Promise<NodeJS.Signals>;
  first(): NodeJS.Signals | undefined;
  /** Stops listening, so that the signals end the process again. */
  forget(): void;
}

export function listenForStop(): StopSignal {
  let first: NodeJS.Signals | undefined;
  let hear: (signal: NodeJS.Signals) => void = () => {};
  const received = new Promise<NodeJS.Signals>((resolve) => {
    hear = (signal) => {
      first ??= signal;
      resolve(signal);
    };
  });
  for (const signal of SIGNALS) process.on(signal, hear);
  return {
    received,
    first: () => first,
    forget() {
      for (const signal of SIGNALS) process.off(signal, hear);
    },
  };
}
