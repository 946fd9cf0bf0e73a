// Command templates for the rakia rig: our handler, and the one on telepathy-farstream.
import { resolve } from 'node:path';
import { compile } from './native.js';

const ARGUMENTS = 'attach {bus_name} {channel} --play {play} --record {record}';
const FARSTREAM_LIBRARIES = ['telepathy-farstream', 'telepathy-glib', 'farstream-0.2', 'gstreamer-1.0'];

export const OUR_COMMAND = `'${process.execPath}' '${resolve('dist/bin/telepathy-media.cjs')}'`;
export const OUR_HANDLER = `${OUR_COMMAND} ${ARGUMENTS}`;

/** Plays without end, and records nothing. */
export const OUR_PLAYER = `${OUR_COMMAND} attach {bus_name} {channel} --play {play} --loop --json`;
export const DGRAM_FLOOR = `'${process.execPath}' '${resolve('dist/bench/load/dgram-floor.js')}'`;

/** As in most containers. */
export const withoutIoUring = (command: string): string =>
  `'${compile('test/peers/no-io-uring.c')}' ${command}`;

export const farstreamProgram = (): string => compile('test/peers/farstream-handler.c', FARSTREAM_LIBRARIES);

export const farstreamHandler = (): string => `'${farstreamProgram()}' ${ARGUMENTS}`;
