import { onTestFinished } from 'vitest';
import { Calls, ConnectionManager, defineProtocol } from '../../src/cm/index.js';
import { descriptionToWire, errorName, tp, toQualified, variant } from '../../src/spec/index.js';
import { privateBus } from './bus.js';
import { candidate, PCMU } from './fake-handler.js';

export const MANAGER_PATH = '/org/freedesktop/Telepathy/ConnectionManager/test';

/** Matches a rejection with one of Telepathy's errors. */
export const refusal = (name) => ({ errorName: errorName(name) });

/** What a far end says of a stream. */
export const remote = (more = {}) => ({
  description: { codecs: [PCMU], ssrcs: [] },
  direction: 'sendrecv',
  candidates: [candidate(5000)],
  ...more,
});

export const localDescription = (codecs = [PCMU], more = {}) =>
  descriptionToWire({
    description: { codecs, ssrcs: [] },
    contact: 0,
    hasRemoteInformation: false,
    furtherNegotiationRequired: false,
    updated: [],
    interfaces: [],
    ...more,
  });

export const callRequest = (target = 'bob', more = {}) => ({
  ...toQualified(tp.Channel, { ChannelType: tp.Call.name, TargetHandleType: 1, TargetID: target }),
  ...toQualified(tp.Call, { InitialAudio: true }),
  ...more,
});

/**
 * A manager whose protocol does nothing: the test is the far end, the user and the handler.
 * `told` lists the call hooks that ran.
 */
export async function bareManager(
  kind,
  { protocol = {}, hooks = {}, settings = {}, parts, ...options } = {},
) {
  const network = await privateBus(kind);
  const [managerBus, bus] = await Promise.all([network.connect(), network.connect()]);
  const told = [];
  const callHooks = Object.fromEntries(
    ['accept', 'hangup', 'renegotiate', 'ringing', 'queued', 'hold', 'mute'].map((name) => [
      name,
      (...args) => void told.push(args.length > 0 ? [name, ...args] : name),
    ]),
  );
  const rig = { network, managerBus, bus, told, callHooks };
  rig.protocol = defineProtocol({
    name: 'test-talk',
    parameters: { account: { type: 's', required: true }, port: { type: 'q', default: 5060 } },
    calls: ['audio', 'video'],
    normalizeContact(id) {
      if (id.includes(' ')) throw new Error('no spaces, please');
      return id.toLowerCase();
    },
    createConnection(connection, parameters) {
      Object.assign(rig, { connection, parameters });
      rig.calls = new Calls(connection, { ...settings, place: () => callHooks });
      parts?.(connection);
      return { connect: () => parameters.account, ...hooks };
    },
    ...protocol,
  });
  rig.manager = await ConnectionManager.start(managerBus, {
    name: 'test',
    protocols: [rig.protocol],
    ...options,
  });
  const peer = await bus.peer(managerBus.uniqueName);
  onTestFinished(async () => {
    await rig.manager.close();
    managerBus.close();
    bus.close();
  });

  /** A proxy for a path, or for anything that has one. */
  rig.at = (object, iface) => peer.proxy(object.path ?? object, iface);
  /** Collects every signal of these interfaces as [name, ...arguments]. */
  rig.watch = (object, ...interfaces) => {
    const signals = [];
    for (const iface of interfaces)
      for (const name of Object.keys(iface.signals))
        rig.at(object, iface).on(name, (...args) => signals.push([name, ...args]));
    return signals;
  };
  /** Resolves once all that the manager has sent so far, or is about to, has arrived. */
  rig.sync = async () => {
    for (let trip = 0; trip < 2; trip++) await rig.at('/', tp.Peer).call('Ping');
  };
  rig.request = (parameters = { account: variant('s', 'alice') }) =>
    rig.at(MANAGER_PATH, tp.ConnectionManager).call('RequestConnection', 'test-talk', parameters);
  rig.connect = async () => {
    await rig.request();
    await rig.at(rig.connection, tp.Connection).call('Connect');
    await rig.sync();
    return rig;
  };
  rig.place = async (more?) => {
    await rig.at(rig.connection, tp.Requests).call('CreateChannel', callRequest('bob', more));
    return rig.calls.all.at(-1);
  };
  rig.receive = (contents = [{ type: 'audio' }]) =>
    rig.calls.receive({ from: 'bob', contents }, () => callHooks);
  /** The MediaDescription that waits on a content. */
  rig.offerOn = async (content) => {
    const [path] = await rig.at(content, tp.ContentMedia).get('MediaDescriptionOffer');
    return rig.at(path, tp.MediaDescription);
  };
  return rig;
}
