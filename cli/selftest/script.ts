import { setTimeout as sleep } from 'node:timers/promises';
import type { Account } from '../../src/client/index.js';
import { messageOf } from '../../src/util/log.js';
import { watchForStop } from '../stop.js';
import type { Party } from './party.js';

const SETUP_LIMIT_MS = 10_000;
/** After the last sound, time for it to pass through the far end's buffer. */
const TAIL_MS = 200;
/** After the last frame of video, time for what was lost to be sent again. */
const REPAIR_LIMIT_MS = 3000;

export interface SelftestPlan {
  readonly accounts: readonly [Account, Account];
  readonly parties: readonly [Party, Party];
  /** What A plays. The call lasts until all of it has ended. */
  readonly plays: { readonly audio: boolean; readonly video: boolean };
  readonly digits?: string;
  readonly durationSeconds?: number;
  readonly jitterMs?: number;
  say(step: string): void;
}

export interface SelftestRun {
  /** From the request for the call until media arrives at both ends. */
  readonly setupMs?: number;
  readonly error?: string;
}

async function videoDelivered(
  [a, b]: SelftestPlan['parties'],
  wait: (ms: number) => Promise<void>,
): Promise<void> {
  await a.videoPlaybackEnded;
  const limitAt = performance.now() + REPAIR_LIMIT_MS;
  while (b.video?.video?.framesReceived !== a.video?.video?.framesSent && performance.now() < limitAt)
    await wait(50);
}

/** A calls B, plays, dials and hangs up. */
export async function perform(script: SelftestPlan): Promise<SelftestRun> {
  const { accounts, parties, plays, digits, durationSeconds, jitterMs = 0 } = script;
  const over = new AbortController();
  const wait = (ms: number): Promise<void> => sleep(ms, undefined, { signal: over.signal });
  const stop = watchForStop();

  const startedAt = performance.now();
  script.say('A calls B');
  accounts[1].on('call', (callee) => {
    script.say('B answers');
    // A failure shows at A as the end of the call.
    callee.accept().catch(() => undefined);
  });
  const caller = await accounts[0].call('b', { video: plays.video });

  const videoGone = caller.next('contentRemoved');

  let setupMs: number | undefined;
  const converse = async (): Promise<void> => {
    const flowing = Promise.all([caller.active(), ...parties.map((party) => party.flowing)]);
    if (!(await Promise.race([flowing, wait(SETUP_LIMIT_MS)])))
      throw new Error(`no media in ${SETUP_LIMIT_MS / 1000} s`);
    setupMs = performance.now() - startedAt;
    await Promise.race([
      Promise.all([
        plays.audio && parties[0].playbackEnded,
        plays.video && Promise.race([videoDelivered(parties, wait), videoGone]),
      ]),
      ...(durationSeconds ? [wait(durationSeconds * 1000)] : []),
    ]);
    if (digits) {
      script.say(`A dials ${digits}`);
      await caller.sendTones(digits);
    }
    await wait(TAIL_MS + jitterMs);
  };
  const endedEarly = caller.ended.then(({ message, reason }) => `the call ended early: ${message || reason}`);
  const error = await Promise.race([
    converse().catch(messageOf),
    endedEarly,
    stop.requested.then(() => undefined),
  ]);

  over.abort();
  stop.cancel();
  script.say('A hangs up');
  await caller.hangUp();
  return { setupMs, error: error ?? undefined };
}
