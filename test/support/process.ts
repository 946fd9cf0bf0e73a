import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { onTestFinished } from 'vitest';

/** This checkout, or the installed package that test/package is trying. */
export const PACKAGE = resolve(process.env.INSTALLED_PACKAGE ?? '.');
export const CLI = join(PACKAGE, 'dist/bin/telepathy-media.cjs');
/** Debian's Python, which has python3-dbus and python3-gi. */
export const PYTHON = '/usr/bin/python3';

/** A folder that goes when the test ends. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'tpmedia-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  return folder;
}

/** Polls until `probe` gives something truthy, and returns that. */
export async function until(what, probe, timeoutMs = 15_000) {
  const deadline = performance.now() + timeoutMs;
  for (;;) {
    const result = await probe();
    if (result) return result;
    if (performance.now() > deadline)
      throw new Error(`timed out waiting for ${typeof what === 'function' ? what() : what}`);
    await sleep(10);
  }
}

/** Starts a program that is killed, with its children, when the test ends. A missing one rejects `exited`. */
export function start(program, args = [], { env = {}, ...options } = {}) {
  const child = spawn(program, args, { detached: true, env: { ...process.env, ...env }, ...options });
  const running = {
    child,
    stdout: '',
    stderr: '',
    /** The exit code, or the name of the signal. */
    exited: new Promise((done, fail) => {
      child.on('error', fail).on('close', (code, signal) => done(code ?? signal));
    }),
    /** Waits for a pattern on stdout or stderr, and returns the match. */
    prints: (pattern, timeoutMs?) =>
      until(
        () => `${program} to print ${pattern}; it printed:\n${running.stdout}${running.stderr}`,
        () => running.stdout.match(pattern) ?? running.stderr.match(pattern),
        timeoutMs,
      ),
  };
  child.stdout?.setEncoding('utf8').on('data', (text) => (running.stdout += text));
  child.stderr?.setEncoding('utf8').on('data', (text) => (running.stderr += text));
  onTestFinished(() => {
    try {
      process.kill(-child.pid, 'SIGKILL');
    } catch {
      // It has gone already.
    }
  });
  return running;
}

/** Runs a program to its end. */
export async function run(program, args = [], options = {}) {
  const running = start(program, args, options);
  const status = await running.exited;
  return { status, stdout: running.stdout, stderr: running.stderr };
}

/** The options of a test that judges real-time audio, which a stall of the machine spoils. No other test is retried. */
export const JUDGES_AUDIO = { retry: 2 };
