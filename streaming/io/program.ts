import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';

const MAX_COMPLAINT_LENGTH = 300;

export interface Program {
  readonly child: ChildProcessWithoutNullStreams;
  /** Resolves when it has gone: with the reason, unless it succeeded. */
  readonly ended: Promise<string | undefined>;
  kill(): void;
}

/** Starts one of FFmpeg's programs. */
export function startProgram(name: 'ffmpeg' | 'ffplay', args: readonly string[]): Program {
  // Detached, so that Ctrl-C reaches us alone. Should we die, its pipe breaks and ends it.
  const child = spawn(name, ['-v', 'error', ...args], { detached: true });
  let complaint = '';
  child.stderr.on(
    'data',
    (text: Buffer) => (complaint = (complaint + text.toString()).slice(0, MAX_COMPLAINT_LENGTH)),
  );
  const ended = new Promise<string | undefined>((done) => {
    child.on('error', (error: NodeJS.ErrnoException) =>
      done(error.code === 'ENOENT' ? `that needs ${name}, which is not installed` : error.message),
    );
    child.on('close', (status, signal) => {
      const reason = complaint.replace(/^\[.*?\] /, '').split('\n')[0] || `it ended with ${status ?? signal}`;
      done(status === 0 ? undefined : `${name}: ${reason}`);
    });
  });
  return {
    child,
    ended,
    kill() {
      child.kill('SIGKILL');
      child.stdout.destroy();
    },
  };
}
