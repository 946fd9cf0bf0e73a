import { BusError, tp, valueOf, variant, type Value, type Variants } from '../../../spec/index.js';
import type { Connection } from '../../connection.js';

export type Presences = Value<'a{u(uss)}'>;

/** What SimplePresence can do. Each method throws the BusError that a client should get. */
export interface SimpleView {
  statuses(): Value<'a{s(ubb)}'>;
  get(handles: readonly number[]): Presences;
  set(status: string, message: string): Promise<void>;
  reset(): Promise<void>;
}

function toOlder(presences: Presences): Value<'a{u(ua{sa{sv}})}'> {
  return new Map(
    [...presences].map(([handle, [, status, message]]) => {
      const parameters: Variants = message ? { message: variant('s', message) } : {};
      return [handle, [0, { [status]: parameters }]];
    }),
  );
}

/** Connection.Interface.Presence, in which every status is exclusive. Returns what signals a change. */
export function addOlderPresence(connection: Connection, simple: SimpleView): (changed: Presences) => void {
  const set = (status: string, { message, ...others }: Variants): Promise<void> => {
    const text = message ? valueOf('s', message) : '';
    if (text === undefined || Object.keys(others).length > 0)
      throw BusError.telepathy('InvalidArgument', 'the only parameter of a status is the text "message"');
    return simple.set(status, text);
  };
  const service = connection.addInterface(tp.Presence, {
    methods: {
      GetStatuses: () =>
        Object.fromEntries(
          Object.entries(simple.statuses()).map(([name, [type, settable, hasMessage]]) => {
            const parameters: Record<string, string> = hasMessage ? { message: 's' } : {};
            return [name, [type, settable, true, parameters] as const];
          }),
        ),
      GetPresence: (handles) => toOlder(simple.get(handles)),
      RequestPresence: (handles) => signal(simple.get(handles)),
      AddStatus: (status, parameters) => set(status, parameters),
      SetStatus: (statuses) => {
        const [only, extra] = Object.entries(statuses);
        if (!only || extra) throw BusError.telepathy('InvalidArgument', 'exactly one status is needed');
        return set(...only);
      },
      ClearStatus: () => simple.reset(),
      RemoveStatus: (status) => {
        const { selfHandle } = connection;
        if (simple.get([selfHandle]).get(selfHandle)?.[1] !== status)
          throw BusError.telepathy('InvalidArgument', `the status is not "${status}"`);
        return simple.reset();
      },
      // The spec has deprecated the time, and telepathy-glib ignores it too.
      SetLastActivityTime: () => connection.requireConnected(),
    },
  });
  function signal(changed: Presences): void {
    service.emit('PresenceUpdate', toOlder(changed));
  }
  return signal;
}
