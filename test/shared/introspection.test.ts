import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { tp } from '../../src/spec/index.js';
import { BUS_KINDS } from '../support/bus.js';
import { localDescription, remote, bareManager } from '../support/bare-manager.js';

const { interfaces } = JSON.parse(readFileSync('../shared/spec/telepathy-0.27.4.json', 'utf8'));
const types = (args) => args.map(([, type]) => type).join(' ');
const membersOf = ({ methods, signals, properties }) => [
  ...Object.entries(methods).map(([name, method]) => `${name}(${types(method.in)}) ${types(method.out)}`),
  ...Object.entries(signals).map(([name, args]) => `${name}: ${types(args)}`),
  ...Object.entries(properties).map(([name, [type, access]]) => `${name} ${type} ${access}`),
];
const SPEC = Object.fromEntries(Object.entries(interfaces).map(([name, iface]) => [name, membersOf(iface)]));
// The table lacks the channel type, so this is from the specification's page on it.
SPEC[tp.Call.name] = [
  'SetRinging() ',
  'SetQueued() ',
  'Accept() ',
  'Hangup(u s s) ',
  'AddContent(s u u) o',
  'ContentAdded: o',
  'ContentRemoved: o (uuss)',
  'CallStateChanged: u u (uuss) a{sv}',
  'CallMembersChanged: a{uu} a{us} au (uuss)',
  ...`Contents ao,CallStateDetails a{sv},CallState u,CallFlags u,CallStateReason (uuss),HardwareStreaming b,
      CallMembers a{uu},MemberIdentifiers a{us},InitialTransport u,InitialAudio b,InitialVideo b,
      InitialAudioName s,InitialVideoName s,MutableContents b`
    .split(',')
    .map((text) => `${text.trim()} read`),
];

function parseMembers(xml) {
  const args = (text, direction = '') =>
    [...text.matchAll(new RegExp(`type="([^"]+)"${direction}`, 'g'))].map(([, type]) => type).join(' ');
  return [...xml.matchAll(/<(method|signal|property) name="(\w+)"(.*)/g)].map(([, kind, name, rest]) => {
    if (kind === 'method')
      return `${name}(${args(rest, ' direction="in"')}) ${args(rest, ' direction="out"')}`;
    return kind === 'signal'
      ? `${name}: ${args(rest)}`
      : `${name} ${args(rest)} ${/access="(\w+)"/.exec(rest)[1]}`;
  });
}

test.each(BUS_KINDS)(
  'every object on the %s bus has the signatures of 0.27.4, and every property reads',
  async (kind) => {
    const carries = ['headerExtensions', 'feedback', 'extendedReports', 'security'];
    const rig = await (await bareManager(kind, { settings: { carries } })).connect();
    await rig.place();
    const [, video] = rig.receive([{ type: 'audio' }, { type: 'video' }]).streams;
    const taken = video.acceptAnswer(remote());
    await (await rig.offerOn(video.content)).call('Accept', localDescription());
    await taken;

    const seen = new Set();
    async function visit(path) {
      const xml = await rig.at(path || '/', tp.Introspectable).call('Introspect');
      for (const [, name, body] of xml.matchAll(/<interface name="([^"]+)">(.*?)<\/interface>/gs)) {
        if (name.startsWith('org.freedesktop.DBus')) continue;
        await rig.at(path, tp.Properties).call('GetAll', name);
        // Our own additions lie outside Telepathy's names.
        if (!name.startsWith('tpmedia.')) expect(parseMembers(body).sort(), name).toEqual(SPEC[name].sort());
        seen.add(name);
      }
      for (const [, child] of xml.matchAll(/<node name="(\w+)"/g)) await visit(`${path}/${child}`);
    }
    await visit('');
    expect(seen.size).toBe(26);
  },
);
