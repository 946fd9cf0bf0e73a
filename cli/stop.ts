const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export interface Stop {
  /** Resolves with a signal's name, or with `duration`. */
  readonly requested: Promise<NodeJS.Signals | 'duration'>;
  /** Gives the signals back to their default action. */
  cancel(): void;
}

/** Waits for the user to end a command. The first signal lets it finish its files; a second kills it. */
export function watchForStop(durationSeconds?: number): Stop {
  let cancel = (): void => undefined;
  const requested: Stop['requested'] = new Promise((resolve) => {
    const stop = (why: NodeJS.Signals | 'duration'): void => {
      cancel();
      resolve(why);
    };
    const timer =
      durationSeconds === undefined ? undefined : setTimeout(stop, durationSeconds * 1000, 'duration');
    for (const signal of SIGNALS) process.on(signal, stop);
    cancel = () => {
      clearTimeout(timer);
      for (const signal of SIGNALS) process.off(signal, stop);
    };
  });
  return { requested, cancel };
}
