// The way out for an audio stream's RTP, as the transport has laid it: see streaming/engine/shortcuts.ts.
//
//  | Outlet | the far end's address |

import { flush } from '../host';
import { copyBytes, prefetch, prefetchRecord } from '../memory';
import { ADDRESS_BYTES } from '../sockets/address';
import { queueSend, Socket } from '../sockets/sockets';
import { Source, srtpProtect } from '../srtp/source';

/** TURN's ChannelData has a channel number and a length before the data (RFC 8656 section 12.4). */
export const CHANNEL_HEADER_BYTES = 4;

@unmanaged
export class Outlet {
  // The host shares and explains these.
  socket: usize;
  serial: u32;
  srtp: usize;
  channel: i32;
  packetsLeft: i64;

  get address(): usize {
    return changetype<usize>(this) + offsetof<Outlet>();
  }

  get isOpen(): bool {
    return this.socket != 0 && changetype<Socket>(this.socket).serial == this.serial && this.packetsLeft > 0;
  }

  prefetch(): void {
    prefetch(changetype<usize>(this), outletBytes());
    if (this.srtp && this.isOpen) changetype<Source>(this.srtp).prefetch();
    else prefetchRecord(changetype<Socket>(this.socket));
  }

  /** Protects the packet in place, and queues it for the end of the tick, or sends it `now`. */
  send(packet: usize, length: i32, now: bool): void {
    this.packetsLeft--;
    if (this.srtp) length = srtpProtect(changetype<Source>(this.srtp), packet, length);
    if (length == 0) return;
    const socket = changetype<Socket>(this.socket);
    const headerBytes = this.channel ? CHANNEL_HEADER_BYTES : 0;
    const data = queueSend(socket, this.address, headerBytes + length);
    if (this.channel) store<i32>(data, bswap<i32>((this.channel << 16) | length));
    copyBytes(data + headerBytes, packet, length);
    if (now || !socket.sockets.holding) flush(changetype<usize>(socket.sockets));
  }
}

export function outletBytes(): usize {
  return offsetof<Outlet>() + ADDRESS_BYTES;
}

export function outletAddress(outlet: Outlet): usize {
  return outlet.address;
}

export function outletOpen(outlet: Outlet, socket: Socket): void {
  outlet.socket = changetype<usize>(socket);
  outlet.serial = socket.serial;
}
