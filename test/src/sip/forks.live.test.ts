import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { JUDGES_AUDIO, scratch, until } from '../../support/process.js';
import { answering, command } from '../../support/sip-commands.js';
import { HOST } from '../../support/sip-port.js';
import { hears, toneFile, toneMs } from '../../support/tones.js';

function party(toneHz) {
  const recording = join(scratch(), 'heard.wav');
  return { toneHz, recording, args: ['--play', toneFile(toneHz), '--loop', '--record', recording] };
}

/** Passes the caller's requests to every port. A callee's 200 waits until `pass` sends it on, under any status. */
async function forkingProxy(ports) {
  const socket = createSocket('udp4').bind(0, HOST);
  onTestFinished(() => socket.close());
  await once(socket, 'listening');
  const answers = new Map();
  let callerPort;
  socket.on('message', (bytes, { port }) => {
    if (!ports.includes(port)) {
      callerPort = port;
      for (const callee of ports) socket.send(bytes, callee, HOST);
    } else if (/^SIP\/2.0 200.*CSeq: \d+ INVITE/s.test(bytes)) answers.set(port, String(bytes));
    else if (port === ports[0]) socket.send(bytes, callerPort, HOST);
  });
  const pass = async (port, status) => {
    const answer = await until('an answer', () => answers.get(port));
    socket.send(answer.replace('200', status), callerPort, HOST);
  };
  return { uri: `sip:bob@${HOST}:${socket.address().port}`, pass };
}

test.each(['--security sdes', '--ice', '--ice --security dtls'])(
  'with %s, each fork is heard in its turn, and only the one that answers hears the caller',
  JUDGES_AUDIO,
  async (flags) => {
    const [caller, ...callees] = [450, 700, 1000].map(party);
    const running = await Promise.all(callees.map(({ args }) => answering(args)));
    const proxy = await forkingProxy(running.map(({ port }) => port));
    const ours = command(['call', proxy.uri, '--codec', 'PCMU', ...caller.args, ...flags.split(' ')]);
    const log = () => [ours, ...running].map(({ stderr }) => stderr).join('\n');
    for (const [index, status] of [
      [0, 183],
      [1, 183],
      [0, 200],
    ]) {
      await proxy.pass(running[index].port, status);
      await hears(caller.recording, callees[index].toneHz, log);
    }
    await hears(callees[0].recording, caller.toneHz, log);
    expect(toneMs(callees[1].recording, caller.toneHz)).toBe(0);
    ours.child.kill('SIGINT');
    expect((await ours.result()).status).toBe(0);
  },
);
