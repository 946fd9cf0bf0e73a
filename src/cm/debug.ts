import type { Bus } from '../bus/index.js';
import { DebugLevel, tp, type Value } from '../spec/index.js';
import { tapLog } from '../util/log.js';

const PATH = '/org/freedesktop/Telepathy/debug';
/** As many as telepathy-glib keeps. */
const MAX_LINES = 800;
const MAX_LINE_LENGTH = 4096;
const LEVELS = { warn: DebugLevel.Warning, debug: DebugLevel.Info, trace: DebugLevel.Debug } as const;

/** A program has one such object, however many services share its bus connection. */
const served = new WeakMap<Bus, { users: number; readonly close: () => void }>();

/** Returns what takes the object away. */
function exportDebug(bus: Bus): () => void {
  const object = bus.export(PATH);
  const lines: Value<'(dsus)'>[] = [];
  let enabled = false;
  const service = object.implement(tp.Debug, {
    methods: { GetMessages: () => lines },
    properties: { Enabled: () => enabled },
    setters: { Enabled: (value) => void (enabled = value) },
  });
  const untap = tapLog(({ scope, level, message }) => {
    // The signal for such a line would cause another.
    if (scope === 'bus' && level === 'trace') return;
    const text = message.slice(0, MAX_LINE_LENGTH);
    const line = [Date.now() / 1000, `telepathy-media/${scope}`, LEVELS[level], text] as const;
    if (lines.push(line) > MAX_LINES) lines.shift();
    if (enabled && !bus.closed) service.emit('NewDebugMessage', ...line);
  });
  return () => {
    untap();
    object.close();
  };
}

/** Serves this process's log through the Debug interface. Call the result, once, to stop. */
export function serveDebug(bus: Bus): () => void {
  const debug = served.get(bus) ?? { users: 0, close: exportDebug(bus) };
  served.set(bus, debug);
  debug.users++;
  return () => {
    if (--debug.users > 0) return;
    served.delete(bus);
    debug.close();
  };
}
