import type { Request, Response } from '../src/sip/message/message.js';
import { messageOf } from '../src/util/log.js';
import type { Line } from './line.js';
import { withOwnWords } from './outcome.js';
import { CallError, type WaitOptions, type Waits } from './waits.js';

/** After these the stack makes its offer again. */
function isPassing({ status, headers }: Response): boolean {
  return (
    [401, 407, 422, 491].includes(status) || (status === 500 && headers.get('retry-after') !== undefined)
  );
}

const asksForHold = ({ body }: Request): boolean => /^a=(sendonly|inactive)/m.test(body.toString());

/** Resolves when the far end has accepted the offer that says so. If it refuses, the call goes back to how it was. */
export async function setHold(line: Line, waits: Waits, held: boolean, options: WaitOptions): Promise<void> {
  const what = held ? 'hold' : 'end of the hold';
  if (!line.exchange.answer) throw new CallError('the call has not been answered');
  if (line.core.held === held && !line.core.ended) return;
  try {
    await waits.for<void>(`the far end to accept the ${what}`, options, (resolve, reject) => {
      line
        .client()
        .then((client) => client.hold(held))
        .catch((error) => line.core.ended || reject(new CallError(messageOf(error))));
      return line.exchange.on('reply', (offer, response) => {
        const { status } = response;
        if (asksForHold(offer) !== held || isPassing(response)) return;
        if (status < 300) resolve();
        else
          reject(
            new CallError(withOwnWords(`the far end refused the ${what} (${status})`, response), status),
          );
      });
    });
    line.noteHold('local', held);
  } catch (error) {
    line.problem(messageOf(error));
    if (!line.core.ended)
      await line
        .client()
        .then((client) => client.hold(!held))
        .catch(() => undefined);
    throw error;
  }
}
