// A whole connection manager with calls. An account is a TCP address, such as 127.0.0.1:7001, and a call is
// a connection to one that carries lines of JSON. Nothing is authenticated: it is for a network you trust.
//
//   node dist/examples/direct-cm.js --echo      (the arguments go to the media handler)
import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import {
  Calls,
  connectBus,
  ConnectionManager,
  defineProtocol,
  type Call,
  type CallDescription,
  type CallReason,
} from 'telepathy-media/cm';

const MAX_BYTES_PER_CALL = 65_536;
const INVITE_TIMEOUT_MS = 10_000;

type Message =
  | { type: 'invite'; from: string; offer: CallDescription }
  | { type: 'ringing' }
  | { type: 'answer'; answer: CallDescription }
  | { type: 'bye'; reason: CallReason };

function parseAddress(id: string): { host: string; port: number } {
  const [, host, port] = /^([\w.-]+):(\d{1,5})$/.exec(id) ?? [];
  if (!host) throw new Error(`expected HOST:PORT, got "${id}"`);
  return { host, port: Number(port) };
}

function send(socket: Socket, message: Message): void {
  socket.write(`${JSON.stringify(message)}\n`);
}

async function* messagesFrom(socket: Socket): AsyncGenerator<Message, void> {
  socket.on(
    'data',
    () => socket.bytesRead > MAX_BYTES_PER_CALL && socket.destroy(new Error('too much data')),
  );
  for await (const line of createInterface({ input: socket })) yield JSON.parse(line) as Message;
}

/** Tells the core what the far end does, until the call is over. */
async function follow(call: Call, socket: Socket, messages: AsyncIterable<Message>): Promise<void> {
  call.on('ended', () => socket.end());
  try {
    for await (const message of messages) {
      if (message.type === 'ringing') call.remoteRinging();
      if (message.type === 'bye') call.end(message.reason);
      if (message.type !== 'answer') continue;
      await call.acceptAnswer(message.answer);
      call.remoteAccepted();
    }
    call.end({ reason: 'NetworkError', message: 'the far end went away' });
  } catch (error) {
    call.end({ reason: 'NetworkError', message: String(error) });
  }
}

async function receive(calls: Calls, socket: Socket): Promise<void> {
  socket.setTimeout(INVITE_TIMEOUT_MS, () => socket.end());
  const messages = messagesFrom(socket);
  const { value: invite } = await messages.next();
  if (invite?.type !== 'invite') throw new Error('expected an invitation');
  socket.setTimeout(0);
  const call = calls.receive({ from: invite.from, contents: invite.offer }, (call) => {
    // Starting now refuses a call with no common codec before the user is disturbed for long.
    const answer = call.answer(invite.offer);
    answer.catch((error: unknown) => call.fail(error));
    return {
      ringing: () => send(socket, { type: 'ringing' }),
      accept: async () => send(socket, { type: 'answer', answer: await answer }),
      hangup: (reason) => send(socket, { type: 'bye', reason }),
    };
  });
  if (call) return follow(call, socket, messages);
  send(socket, { type: 'bye', reason: { reason: 'Busy' } });
  socket.end();
}

const direct = defineProtocol({
  name: 'direct',
  parameters: { account: { type: 's', required: true } },
  calls: ['audio'],
  normalizeContact: (id) => Object.values(parseAddress(id.toLowerCase())).join(':'),

  createConnection(connection, { account }) {
    const calls = new Calls(connection, {
      place(call) {
        let socket: Socket | undefined;
        return {
          async accept() {
            const offer = await call.offer();
            socket = connect(parseAddress(call.peer)).on('error', () => socket?.destroy());
            send(socket, { type: 'invite', from: connection.selfId, offer });
            void follow(call, socket, messagesFrom(socket));
          },
          hangup: (reason) => socket && send(socket, { type: 'bye', reason }),
        };
      },
    });
    const server = createServer((socket) => {
      socket.on('error', () => socket.destroy());
      receive(calls, socket).catch(() => socket.destroy());
    });
    return {
      async connect() {
        await once(server.listen(parseAddress(account)), 'listening');
        return account;
      },
      disconnect: () => void server.close(),
    };
  },
});

const bus = await connectBus();
const manager = await ConnectionManager.start(bus, {
  name: 'direct',
  protocols: [direct],
  media: { spawn: process.argv.slice(2) },
});
manager.on('closed', () => bus.close());
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void manager.close());
console.log('ready');
