/** The first address after the kernel's own tables. The host hands out everything from here on. */
export function heapStart(): usize {
  return __heap_base;
}
