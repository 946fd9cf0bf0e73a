import { existsSync } from 'node:fs';
import { connect, type NetConnectOpts, type Socket } from 'node:net';
import { BusError } from '../spec/errors.js';
import { messageOf } from '../util/log.js';
import { Decoder } from './decode.js';
import { encode } from './encode.js';
import type { Wire } from './wire.js';

const CONNECT_TIMEOUT_MS = 5000;
const MAX_LINE_BYTES = 16_384;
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

/** As this user, or else as nobody ("Authentication Protocol" in the D-Bus specification). */
function authenticate(socket: Socket, done: (error?: Error) => void): void {
  const user = Buffer.from(String(process.getuid?.() ?? 0)).toString('hex');
  let fallback: string | undefined = 'AUTH ANONYMOUS 30\r\n';
  let line = '';
  const hear = (chunk: Buffer): void => {
    line += chunk.toString('latin1');
    if (!line.endsWith('\n') && line.length < MAX_LINE_BYTES) return;
    if (line.startsWith('OK ')) {
      // The daemon says nothing more until we have said Hello.
      socket.off('data', hear).write('BEGIN\r\n');
      return done();
    }
    if (!fallback) return done(new Error('it refused our credentials'));
    socket.write(fallback);
    [line, fallback] = ['', undefined];
  };
  socket.on('data', hear).write(`\0AUTH EXTERNAL ${user}\r\n`);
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
    socket.once('connect', () =>
      authenticate(socket, (error) => (error ? fail(error) : resolve(socket.setTimeout(0)))),
    );
  });
}

function wireOver(socket: Socket, address: string): Wire {
  return {
    address,
    checks: true,
    listen(listener) {
      socket.on('close', () => listener.lost('the bus daemon closed the connection'));
      const decoder = new Decoder((message) => listener.message(message));
      socket.on('data', (chunk: Buffer) => {
        try {
          decoder.push(chunk);
        } catch (error) {
          listener.lost(messageOf(error));
          socket.destroy();
        }
      });
    },
    send(message) {
      const bytes = encode(message);
      // What one turn of the event loop sends goes in one system call, and wakes the daemon once.
      if (socket.writableCorked === 0) {
        socket.cork();
        setImmediate(() => socket.uncork());
      }
      socket.write(bytes);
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
