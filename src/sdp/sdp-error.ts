// Apart from fields.ts, whose types name sdp-transform's: an importer does not have those.

/** Text that is not SDP or is past a limit, or a value that SDP cannot hold. The message never quotes a key. */
export class SdpError extends Error {
  override readonly name = 'SdpError';
}
