import { onTestFinished } from 'vitest';
import { Phone } from '../../phone/index.js';

/** Of Debian's asterisk-core-sounds-en-wav. */
export const SOUNDS = '/usr/share/asterisk/sounds/en_US_f_Allison';
export const prompt = (name) => `${SOUNDS}/${name}.wav`;

/** A phone on loopback that is closed when the test ends. */
export async function openPhone({ media = {}, ...options } = {}) {
  const phone = await Phone.open({ address: '127.0.0.1', media: { codecs: ['PCMU'], ...media }, ...options });
  onTestFinished(() => phone.close());
  return phone;
}

/** Both ends of an answered call. */
export async function connect(from, to, options = {}) {
  const answering = to.waitForCall().then(async (call) => (await call.answer(), call));
  const [caller, callee] = await Promise.all([from.call(to.uri, options), answering]);
  return { caller, callee };
}

export async function pair(callerOptions = {}, calleeOptions = callerOptions) {
  const [alice, bob] = await Promise.all([openPhone(callerOptions), openPhone(calleeOptions)]);
  return { alice, bob, ...(await connect(alice, bob)) };
}

/** A call's failures, but for that of an overloaded machine: in a short call, one hiccup is a large share of the audio. */
export const faultsOf = ({ failures }) =>
  failures.filter((text) => !text.startsWith('this machine is overloaded'));
