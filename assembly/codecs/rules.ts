// When a remote codec is the same as a local one, and what the two then agree on.
import { CodecRecord, NONE, Rule } from './codec-record';
import { eventsOf, numberOf, sameName } from './parameters';

/** Baseline at level 1, which RFC 6184 section 8.1 implies when nothing is said. */
const DEFAULT_PROFILE_LEVEL: i32 = 0x42000a;

/** Whether a decoder of this profile_idc plays Constrained Baseline, which is what we encode. */
function playsBaseline(profile: i32, constraints: i32): bool {
  if (profile == 66 || profile == 77 || profile == 88 || profile == 100) return true;
  const intraOnly = (constraints & 0x10) != 0;
  return (profile == 110 || profile == 122 || profile == 244) && !intraOnly;
}

/** RFC 6184 section 8.2.2: the mode and the profile are symmetric, and the level may only go down. */
function agreeH264(local: CodecRecord, remote: CodecRecord): i32 {
  if (numberOf(local, 'packetization-mode', 10, 0) != numberOf(remote, 'packetization-mode', 10, 0))
    return NONE;
  const ours = numberOf(local, 'profile-level-id', 16, DEFAULT_PROFILE_LEVEL);
  const theirs = numberOf(remote, 'profile-level-id', 16, DEFAULT_PROFILE_LEVEL);
  if (theirs == NONE || !playsBaseline(theirs >> 16, theirs >> 8)) return NONE;
  return (theirs & ~0xff) | min(ours & 0xff, theirs & 0xff);
}

function sameFormat(local: CodecRecord, remote: CodecRecord): bool {
  const nameless = load<u8>(remote.name) == 0;
  if (nameless ? remote.payloadType != local.staticType : !sameName(local.name, remote.name)) return false;
  if (remote.clockRateHz != 0 && remote.clockRateHz != local.clockRateHz) return false;
  return local.rule == Rule.Opus || max(remote.channels, 1) == max(local.channels, 1);
}

/** The value for `CodecRecord.agreed`, or NONE if the two are different codecs. */
export function agree(local: CodecRecord, remote: CodecRecord): i32 {
  if (!sameFormat(local, remote)) return NONE;
  if (local.rule == Rule.H264) return agreeH264(local, remote);
  if (local.rule != Rule.Events) return 0;
  const events = eventsOf(local) & eventsOf(remote);
  return events == 0 ? NONE : events;
}
