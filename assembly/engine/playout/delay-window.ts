// The delay that each of the latest packets needed. On a clean link it seldom changes, so it is kept as a few runs
// of one value. Only a link that has too many of them gets a list with a place for each packet.
//
//  | DelayWindow | Run, Run, ... |

import { newWindow } from '../../host';
import { prefetch, prefetchRecord } from '../../memory';

export const WINDOW_PACKETS = 2000;
const LIST_BYTES = 4 * WINDOW_PACKETS;
const MAX_RUNS = 64;

/** Where runs are spelled out to be read. */
const SHARED_LIST = memory.data(LIST_BYTES, 4);

export function msAt(list: usize, index: i32): f32 {
  return load<f32>(list + (index << 2));
}

export function setMs(list: usize, index: i32, ms: f32): void {
  store<f32>(list + (index << 2), ms);
}

@unmanaged
class Run {
  ms: f32;
  packets: i32;
}

@unmanaged
export class DelayWindow {
  /** Of all packets since the last `reset`. */
  count: i64;
  runs: i32;
  /** 0 while the runs will do. */
  ownList: usize;
  /** Whom the host knows. */
  owner: usize;

  static readonly BYTES: usize = offsetof<DelayWindow>() + offsetof<Run>() * MAX_RUNS;

  get filled(): i32 {
    return i32(min<i64>(this.count, WINDOW_PACKETS));
  }

  reset(): void {
    this.count = this.runs = 0;
  }

  /** Where the next packet goes. */
  prefetch(): void {
    if (this.ownList) prefetch(this.ownList + 4 * usize(this.count % WINDOW_PACKETS), 4);
    else prefetchRecord(this.run(this.runs - 1));
  }

  add(ms: f32): void {
    if (!this.ownList && this.runs == MAX_RUNS) {
      const list = newWindow(this.owner, LIST_BYTES);
      if (!list) return;
      this.ownList = this.spellOut(list);
    }
    if (this.ownList) setMs(this.ownList, i32(this.count % WINDOW_PACKETS), ms);
    else this.addToRuns(ms);
    this.count++;
  }

  /** Has packet `n` at `n % WINDOW_PACKETS`. It is good until the next call, on any window. */
  list(): usize {
    return this.ownList ? this.ownList : this.spellOut(SHARED_LIST);
  }

  private run(index: i32): Run {
    return changetype<Run>(changetype<usize>(this) + offsetof<DelayWindow>() + offsetof<Run>() * index);
  }

  private addToRuns(ms: f32): void {
    if (this.runs == 0 || this.run(this.runs - 1).ms != ms) {
      const run = this.run(this.runs++);
      run.ms = ms;
      run.packets = 0;
    }
    this.run(this.runs - 1).packets++;
    const oldest = this.run(0);
    if (this.count < WINDOW_PACKETS || --oldest.packets > 0) return;
    memory.copy(changetype<usize>(oldest), changetype<usize>(this.run(1)), offsetof<Run>() * --this.runs);
  }

  private spellOut(list: usize): usize {
    let at = i32((this.count - this.filled) % WINDOW_PACKETS);
    for (let index = 0; index < this.runs; index++) {
      const run = this.run(index);
      for (let left = run.packets; left > 0; left--) {
        setMs(list, at, run.ms);
        if (++at == WINDOW_PACKETS) at = 0;
      }
    }
    return list;
  }
}
