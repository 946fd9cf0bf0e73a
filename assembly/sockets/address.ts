// Linux's socket addresses.
//
//   0        2      4           8             24       28
//  | family | port | address   |                          IPv4
//  | family | port | flow info | address     | scope  |   IPv6

export const ADDRESS_BYTES: usize = 32;

const AF_INET = 2;

export function addressLength(address: usize): i32 {
  return load<u16>(address) == AF_INET ? 16 : 28;
}

export function sameAddress(a: usize, b: usize): bool {
  if (load<u16>(a) == AF_INET) return load<u64>(a) == load<u64>(b);
  return (
    load<u32>(a) == load<u32>(b) &&
    load<u64>(a, 8) == load<u64>(b, 8) &&
    load<u64>(a, 16) == load<u64>(b, 16) &&
    load<u32>(a, 24) == load<u32>(b, 24)
  );
}

export function copyAddress(to: usize, from: usize): void {
  v128.store(to, v128.load(from));
  v128.store(to, v128.load(from, 16), 16);
}
