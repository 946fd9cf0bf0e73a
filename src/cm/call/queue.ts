import { BusError } from '../../spec/index.js';

const MAX_WAITING = 256;

/** What a stream has been told and has yet to deal with, in order. */
export class Queue {
  #last: Promise<unknown> = Promise.resolve();
  #waiting = 0;

  /** Runs a task that has all of these queues to itself: at once, if nothing waits in any of them. */
  static run<T>(queues: readonly Queue[], task: () => Promise<T>): Promise<T> {
    if (queues.some((queue) => queue.#waiting >= MAX_WAITING))
      return Promise.reject(
        BusError.telepathy('NotAvailable', `${MAX_WAITING} changes already wait for the handler`),
      );
    const earlier = queues.filter((queue) => queue.#waiting++ > 0).map((queue) => queue.#last);
    const done = earlier.length > 0 ? Promise.all(earlier).then(task) : task();
    for (const queue of queues) queue.#last = done.catch(() => undefined).then(() => queue.#waiting--);
    return done;
  }
}
