import type { ChannelClass } from '../cm/channel-request.js';
import { HandleType, tp, toQualified } from '../spec/index.js';
import type { MediaType } from '../util/media.js';

const INITIAL = { audio: 'InitialAudio', video: 'InitialVideo' } as const;

/** The channel classes of one-to-one calls that can carry these types. */
export function callClasses(types: readonly MediaType[]): ChannelClass[] {
  const allowed = [
    `${tp.Channel.name}.TargetHandle`,
    `${tp.Channel.name}.TargetID`,
    ...types.flatMap((type) => [`${tp.Call.name}.${INITIAL[type]}`, `${tp.Call.name}.${INITIAL[type]}Name`]),
    `${tp.Call.name}.InitialTransport`,
    `${tp.ChannelDTMF.name}.InitialTones`,
  ];
  return types.map((type) => ({
    fixed: {
      ...toQualified(tp.Channel, { ChannelType: tp.Call.name, TargetHandleType: HandleType.Contact }),
      ...toQualified(tp.Call, { [INITIAL[type]]: true }),
    },
    allowed,
  }));
}
