import { connectBus } from '../../src/bus/index.js';
import { BusError, errorName, HandleType, toQualified, tp } from '../../src/spec/index.js';
import { InputError } from '../../src/util/input-error.js';
import { messageOf } from '../../src/util/log.js';
import { defineCommand } from '../command.js';
import { chooseAccounts, watchCalls, type DesktopCall } from '../desktop/desktop-calls.js';
import { ACCOUNT_FLAG } from '../desktop/flags.js';
import { Account, MissionControl } from '../desktop/mission-control.js';
import { seconds, toggle } from '../flags.js';
import { watchForStop } from '../stop.js';

export const command = defineCommand({
  synopsis: 'dial ADDRESS',
  description:
    "Places a call on a desktop's account, through Mission Control. Ctrl-C hangs up.\n" +
    'Exits 0 if the call was answered and ended in order.',
  operands: { min: 1, max: 1 },
  flags: {
    account: ACCOUNT_FLAG,
    video: toggle('ask for video too'),
    duration: seconds('hang up this long after dialling'),
  },

  async run(flags, [address]) {
    const bus = await connectBus();
    const stop = watchForStop(flags.duration);
    try {
      const control = await MissionControl.open(bus);
      const accounts = await chooseAccounts(control, flags.account);
      const [account] = accounts;
      if (!account || accounts.length > 1)
        throw new InputError(`choose an --account: ${accounts.map(({ name }) => name).join(', ')}`);
      const calls = new Map<string, DesktopCall>();
      await watchCalls(bus, control, account, (call) => calls.set(call.proxy.path, call));

      const request = {
        ...toQualified(tp.Channel, {
          ChannelType: tp.Call.name,
          TargetHandleType: HandleType.Contact,
          TargetID: address,
        }),
        ...toQualified(tp.Call, { InitialAudio: true, InitialVideo: flags.video }),
      };
      const cancel = new AbortController();
      void stop.requested.then(() => cancel.abort());
      console.error(`calling ${address} on ${account.name}`);
      const path = await control
        .createChannel(account, request, cancel.signal)
        .catch(async (error: unknown) => {
          if (error instanceof BusError && error.errorName === errorName('InvalidHandle'))
            throw new InputError(error.message);
          const { ConnectionError } = await control.peer.proxy(account.path, Account).getAll();
          const hint = ConnectionError
            ? `the account is offline, with ${ConnectionError}`
            : '`telepathy-media doctor` may say why';
          throw new Error(`the call was not placed: ${messageOf(error)}; ${hint}`);
        });
      const call = calls.get(path);
      if (!call) throw new Error('the call ended as soon as it was placed');
      return await call.follow(stop.requested);
    } finally {
      stop.cancel();
      bus.close();
    }
  },
});
