/** Linux's `mmsghdr` on a 64-bit machine, which begins with its `msghdr` (recvmmsg(2)). */
@unmanaged
export class Message {
  name: u64;
  nameLength: u32;
  vectors: u64;
  vectorCount: u64;
  control: u64;
  controlLength: u64;
  flags: i32;
  padding: i32;
  length: i32;

  static readonly BYTES: usize = 64;
}
