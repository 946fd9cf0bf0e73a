import { existsSync } from 'node:fs';
import { connect, type NetConnectOpts, type Socket } from 'node:net';
import { BusError } from '../spec/errors.js';
import { messageOf } from '../util/log.js';
import { authenticate, decodeFrom } from './dbus-next.js';
import { encode } from './encode.js';
import type { Wire } from './wire.js';

const CONNECT_TIMEOUT_MS = 5000;
/** How long a closing socket waits for a daemon that does not read. */
const LINGER_MS = 2000;

function sessionAddress(): string {
  const { DBUS_SESSION_BUS_ADDRESS: address, XDG_RUNTIME_DIR: runtime } = process.env;
  if (address) return address;
  if (runtime && existsSync(`${runtime}/bus`)) return `unix:path=${encodeURIComponent(`${runtime}/bus`)}`;
  throw BusError.dbus(
    'NoServer',
    'there is no session bus: DBUS_SESSION_BUS_ADDRESS is not set (dbus-run-session starts one)',
  );
}

function parseAddress(address: string): NetConnectOpts {
  const [, transport, list = ''] = /^(\w+):(.*)$/.exec(address) ?? [];
  const key = (name: string): string | undefined => {
    const pair = list.split(',').find((each) => each.startsWith(`${name}=`));
    return pair && decodeURIComponent(pair.slice(name.length + 1));
  };
  const [path, abstract, port] = [key('path'), key('abstract'), key('port')];
  if (transport === 'unix' && path) return { path };
  if (transport === 'unix' && abstract) return { path: `\0${abstract}` };
  if (transport === 'tcp' && port)
    return { host: key('host') ?? 'localhost', port: Number(port), noDelay: true };
  throw new Error('expected unix:path=, unix:abstract= or tcp:port=');
}

function openSocket(address: string): Promise<Socket> {
  return new Promise((resolve, reject) => {
    const socket = connect(parseAddress(address));
    const fail = (error: Error): void => {
      socket.destroy();
      reject(error);
    };
    socket.on('error', fail).on('close', () => fail(new Error('it closed the connection')));
    socket.setTimeout(CONNECT_TIMEOUT_MS, () =>
      fail(new Error(`no answer in ${CONNECT_TIMEOUT_MS / 1000} s`)),
    );
    socket.once('connect', () => void authenticate(socket).then(() => resolve(socket.setTimeout(0)), fail));
  });
}

function wireOver(socket: Socket, address: string): Wire {
  return {
    address,
    listen(listener) {
      socket.on('close', () => listener.lost('the bus daemon closed the connection'));
      decodeFrom(socket, (message) => listener.message(message));
    },
    send(message) {
      // What one turn of the event loop sends goes in one system call, and wakes the daemon once.
      if (socket.writableCorked === 0) {
        socket.cork();
        setImmediate(() => socket.uncork());
      }
      socket.write(encode(message));
    },
    close: () => socket.setTimeout(LINGER_MS).destroySoon(),
  };
}

/** Connects to the first address in the list that answers. */
export async function openSocketWire(addresses: string = sessionAddress()): Promise<Wire> {
  const failures: string[] = [];
  for (const address of addresses.split(';').filter(Boolean)) {
    try {
      return wireOver(await openSocket(address), address);
    } catch (error) {
      // Older Nodes pad the name of an abstract socket, and so miss the daemon's.
      const hint = address.includes('abstract=') ? ' (abstract sockets need Node 22; or use unix:path=)' : '';
      failures.push(`${address}: ${messageOf(error)}${hint}`);
    }
  }
  throw BusError.dbus('NoServer', `cannot reach the bus at ${failures.join('; ') || 'an empty address'}`);
}
