// Codec intersection (RFC 3264 section 6.1). Results are written into the remote records, in their order.
import { CodecRecord, NONE, Rule, recordAt } from './codec-record';
import { numberOf } from './parameters';
import { agree } from './rules';

const PAYLOAD_TYPES: i32 = 128;
/** For each payload type, whether we receive something under it. */
const taken = memory.data(PAYLOAD_TYPES);

let locals: usize = 0;
let localCount: i32 = 0;
let remotes: usize = 0;
let remoteCount: i32 = 0;

function carriesMedia(local: CodecRecord): bool {
  return local.rule < Rule.Events;
}

/** With the marker bit set, 64 to 95 read as RTCP (RFC 5761 section 4). */
function isUsable(payloadType: i32): bool {
  return <u32>payloadType < 64 || <u32>(payloadType - 96) < 32;
}

/** Each codec is agreed once, and each payload type means one thing. */
function isSpokenFor(localIndex: i32, payloadType: i32): bool {
  for (let i = 0; i < remoteCount; i++) {
    const other = recordAt(remotes, i);
    if (other.match != NONE && (other.match == localIndex || other.payloadType == payloadType)) return true;
  }
  return false;
}

/** Events and comfort noise need an agreed codec at their clock rate; RTX, the one that `apt` names. */
function hasPartner(local: CodecRecord, remote: CodecRecord): bool {
  for (let i = 0; i < remoteCount; i++) {
    const theirs = recordAt(remotes, i);
    if (theirs.match == NONE) continue;
    const ours = recordAt(locals, theirs.match);
    if (!carriesMedia(ours) || ours.clockRateHz != local.clockRateHz) continue;
    if (local.rule != Rule.Retransmission) return true;
    if (numberOf(local, 'apt', 10, NONE) == ours.payloadType) {
      return numberOf(remote, 'apt', 10, NONE) == theirs.payloadType;
    }
  }
  return false;
}

/** Many phones, and browsers, send events at 8 kHz whatever the codec. */
function isUsualEvents(local: CodecRecord): bool {
  return local.rule == Rule.Events && local.clockRateHz == 8000;
}

function findMatch(remote: CodecRecord, media: bool): bool {
  if (remote.match != NONE || !isUsable(remote.payloadType)) return false;
  for (let i = 0; i < localCount; i++) {
    const local = recordAt(locals, i);
    if (carriesMedia(local) != media) continue;
    remote.agreed = agree(local, remote);
    if (remote.agreed == NONE || isSpokenFor(i, remote.payloadType)) continue;
    if (!media && !isUsualEvents(local) && !hasPartner(local, remote)) continue;
    remote.match = i;
    return true;
  }
  return false;
}

function receiveAs(remote: CodecRecord, payloadType: i32): void {
  if (remote.match == NONE || remote.receiveType != NONE || load<bool>(taken + payloadType)) return;
  remote.receiveType = payloadType;
  store<bool>(taken + payloadType, true);
}

/** A promised number stays. Otherwise we take the far end's, or a free one if a promise holds that. */
function chooseReceiveTypes(): void {
  memory.fill(taken, 0, PAYLOAD_TYPES);
  for (let i = 0; i < remoteCount; i++) {
    const remote = recordAt(remotes, i);
    if (remote.match == NONE) continue;
    const local = recordAt(locals, remote.match);
    if (local.promised && isUsable(local.payloadType)) receiveAs(remote, local.payloadType);
  }
  for (let i = 0; i < remoteCount; i++) receiveAs(recordAt(remotes, i), recordAt(remotes, i).payloadType);
  for (let i = 0; i < remoteCount; i++) {
    for (let type = PAYLOAD_TYPES - 1; type >= 0; type--)
      if (isUsable(type)) receiveAs(recordAt(remotes, i), type);
  }
}

/** Returns how many of the common codecs carry media. */
export function intersectCodecs(ours: usize, ourCount: i32, theirs: usize, theirCount: i32): i32 {
  locals = ours;
  localCount = ourCount;
  remotes = theirs;
  remoteCount = theirCount;
  for (let i = 0; i < remoteCount; i++) {
    recordAt(remotes, i).match = NONE;
    recordAt(remotes, i).receiveType = NONE;
  }

  let common = 0;
  for (let i = 0; i < remoteCount; i++) if (findMatch(recordAt(remotes, i), true)) common++;
  for (let i = 0; i < remoteCount; i++) findMatch(recordAt(remotes, i), false);
  chooseReceiveTypes();
  return common;
}
