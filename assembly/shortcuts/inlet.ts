// The way in for the RTP of one source, as the transport has laid it: see streaming/engine/shortcuts.ts.
//
//  | Inlet | the far end's address |

import { Kind } from '../engine/formats';
import { Receiver, receiverTake, Verdict } from '../engine/receiver';
import { header, isRtpFrom, MAX_PACKET_BYTES, RTP, rtpParse } from '../engine/rtp';
import { refused } from '../host';
import { prefetch } from '../memory';
import { ADDRESS_BYTES, sameAddress } from '../sockets/address';
import { Socket } from '../sockets/sockets';
import { Source, srtpUnprotect } from '../srtp/source';
import { CHANNEL_HEADER_BYTES } from './outlet';

@unmanaged
export class Inlet {
  // The host shares and explains these.
  heardMs: f64;
  ssrc: i32;
  srtp: usize;
  channel: i32;
  receiver: Receiver;

  socket: usize;

  get address(): usize {
    return changetype<usize>(this) + offsetof<Inlet>();
  }

  prefetch(): void {
    prefetch(changetype<usize>(this), inletBytes());
    this.receiver.prefetch();
    if (this.srtp) changetype<Source>(this.srtp).prefetch();
  }

  /** Returns false, with the datagram untouched, if it is not one for this inlet. */
  take(source: usize, data: usize, length: i32, nowMs: f64, arrivalMs: f64): bool {
    if (!sameAddress(source, this.address)) return false;
    if (this.channel) {
      const frame = bswap<i32>(load<i32>(data));
      if (frame >>> 16 != this.channel || CHANNEL_HEADER_BYTES + (frame & 0xffff) > length) return false;
      data += CHANNEL_HEADER_BYTES;
      length = frame & 0xffff;
    }
    if (length > MAX_PACKET_BYTES || !isRtpFrom(data, length, this.ssrc)) return false;
    // In a bundle, another payload type may be another stream's.
    if (this.receiver.formats.get(load<u8>(data, 1) & 127).kind == Kind.Unknown) return false;
    if (this.srtp) length = srtpUnprotect(changetype<Source>(this.srtp), data, length);
    if (length == 0) return false;

    const isRtp = rtpParse(data, length, arrivalMs) == RTP;
    const verdict = isRtp ? receiverTake(this.receiver, header, nowMs) : Verdict.MalformedPacket;
    if (verdict == Verdict.Used) this.heardMs = nowMs;
    else refused(changetype<usize>(this), verdict);
    return true;
  }
}

export function inletBytes(): usize {
  return offsetof<Inlet>() + ADDRESS_BYTES;
}

export function inletAddress(inlet: Inlet): usize {
  return inlet.address;
}

/** A socket has one inlet, and the first keeps it. */
export function inletOpen(inlet: Inlet, socket: Socket): void {
  if (socket.inlet) return;
  socket.inlet = changetype<usize>(inlet);
  inlet.socket = changetype<usize>(socket);
}

export function inletIsOpen(inlet: Inlet): bool {
  return inlet.socket != 0 && changetype<Socket>(inlet.socket).inlet == changetype<usize>(inlet);
}

export function inletClose(inlet: Inlet): void {
  if (inletIsOpen(inlet)) changetype<Socket>(inlet.socket).inlet = 0;
  inlet.socket = 0;
}
