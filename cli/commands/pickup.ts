import { connectBus } from '../../src/bus/index.js';
import { CallState } from '../../src/spec/index.js';
import { defineCommand } from '../command.js';
import { chooseAccounts, DesktopCall, watchCalls } from '../desktop/desktop-calls.js';
import { ACCOUNT_FLAG } from '../desktop/flags.js';
import { MissionControl } from '../desktop/mission-control.js';
import { seconds } from '../flags.js';
import { watchForStop } from '../stop.js';

export const command = defineCommand({
  synopsis: 'pickup',
  description:
    "Answers the call that is ringing on a desktop's account, or else the next. Ctrl-C hangs up.\n" +
    'Exits 0 if a call was answered and ended in order.',
  flags: { account: ACCOUNT_FLAG, duration: seconds('stop waiting, or hang up, after this long') },

  async run(flags) {
    const bus = await connectBus();
    const stop = watchForStop(flags.duration);
    try {
      const control = await MissionControl.open(bus);
      const accounts = await chooseAccounts(control, flags.account);
      console.error(`waiting for a call on ${accounts.map(({ name }) => name).join(', ')}`);
      const ringing = new Promise<DesktopCall>((resolve, reject) => {
        const found = (call: DesktopCall): void =>
          void call.on(
            'state',
            () => !call.outgoing && call.state === CallState.Initialised && resolve(call),
          );
        for (const account of accounts) watchCalls(bus, control, account, found).catch(reject);
      });
      const call = await Promise.race([ringing, stop.requested, control.peer.next('vanished')]);
      if (!(call instanceof DesktopCall)) throw new Error(Array.isArray(call) ? call[0] : 'no call came');
      console.error(`answering ${call.peerId}`);
      await call.proxy.call('Accept');
      return await call.follow(stop.requested);
    } finally {
      stop.cancel();
      bus.close();
    }
  },
});
