import { compile } from '../../bench/native.js';
import { CLI, PYTHON, run } from './process.js';

const ARGUMENTS = 'attach {bus_name} {channel} --play {play} --record {record}';

export const SCENARIOS = ['outgoing', 'incoming', 'dtmf', 'hold', 'no-common-codec', 'reinvite'];
export const OUR_HANDLER = `'${process.execPath}' '${CLI}' ${ARGUMENTS}`;
export const farstreamHandler = () => `'${farstreamProgram()}' ${ARGUMENTS}`;
export const farstreamProgram = () =>
  compile('test/peers/farstream-handler.c', [
    'telepathy-farstream',
    'telepathy-glib',
    'farstream-0.2',
    'gstreamer-1.0',
  ]);

/** Runs one scenario of the rig. Returns its verdict, which starts with PASS or FAIL, and the handler's log. */
export async function rakiaCall(
  scenario,
  { handler = OUR_HANDLER, rig = 'test/peers/rakia_call.py', args = [] } = {},
) {
  const { stdout, stderr } = await run(PYTHON, [rig, '--scenario', scenario, '--handler', handler, ...args]);
  return stdout + stderr;
}
