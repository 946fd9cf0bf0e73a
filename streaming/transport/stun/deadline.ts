/** Rejects when `work` takes too long. The timer does not keep the process alive. */
export function within<Result>(limitMs: number, work: Promise<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(`no answer within ${limitMs} ms`)), limitMs).unref();
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
