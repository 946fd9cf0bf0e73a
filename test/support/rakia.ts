import { OUR_HANDLER } from '../../bench/handlers.js';
import { PYTHON, run } from './process.js';

export { farstreamHandler, farstreamProgram, OUR_HANDLER } from '../../bench/handlers.js';

export const SCENARIOS = ['outgoing', 'incoming', 'dtmf', 'hold', 'no-common-codec', 'reinvite'];

/** Runs one scenario of the rig. Returns its verdict, which starts with PASS or FAIL, and the handler's log. */
export async function rakiaCall(
  scenario,
  { rig = 'test/peers/rakia_call.py', handler = OUR_HANDLER, args = [] } = {},
) {
  const { stdout, stderr } = await run(PYTHON, [rig, '--scenario', scenario, '--handler', handler, ...args]);
  return stdout + stderr;
}
