// Enough of a STUN header to tell it from media. message.ts has the diagram.

export const LENGTH_OFFSET = 2;
export const COOKIE_OFFSET = 4;
export const ID_OFFSET = 8;
export const HEADER_BYTES = 20;
export const COOKIE = 0x2112a442;

/** Attributes, and TURN's frames on a stream, take up a multiple of 4 bytes. */
export const padded = (length: number): number => (length + 3) & ~3;

/** RFC 7983 section 7. */
export function isStun(datagram: Buffer): boolean {
  return (
    (datagram[0] ?? 0) < 4 &&
    datagram.length >= HEADER_BYTES &&
    datagram.readUInt32BE(COOKIE_OFFSET) === COOKIE
  );
}
