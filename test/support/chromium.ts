import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { onTestFinished } from 'vitest';

function onPath(program) {
  for (const folder of process.env.PATH.split(delimiter)) {
    try {
      accessSync(join(folder, program), constants.X_OK);
      return join(folder, program);
    } catch {
      // Try the next folder.
    }
  }
  throw new Error(`${program} is not installed`);
}

/** A page in a headless Chromium that closes when the test ends. `flags` are added to its command line. */
export async function openPage(flags = []) {
  const browser = await chromium.launch({
    executablePath: onPath('chromium'),
    // Playwright itself turns off the sandbox, updates, sync and other background networking.
    args: ['--disable-gpu', '--disable-quic', ...flags],
  });
  onTestFinished(() => browser.close());
  return browser.newPage();
}
