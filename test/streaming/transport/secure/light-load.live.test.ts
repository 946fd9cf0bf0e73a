import { expect, test } from 'vitest';
import { run } from '../../../support/process.js';

test("DTLS loads none of werift's heavy parts, and leaves werift whole for the program", async () => {
  const program = `
    const Module = require('node:module');
    const files = [];
    const load = Module.prototype.load;
    Module.prototype.load = function (file) {
      files.push(file);
      return load.call(this, file);
    };
    import('./dist/streaming/transport/secure/dtls/load.js').then(async ({ loadHandshake }) => {
      await loadHandshake();
      console.log(files.some((file) => file.includes('/dtls/')));
      console.log(files.filter((file) => /peculiar|noble|lib\\/rtp\\//.test(file)).length);
      const made = await require('werift').CipherContext.createSelfSignedCertificateWithKey({ hash: 4, signature: 3 }, 23);
      console.log(made.certPem.split('\\n')[0]);
    });`;
  const { stdout, stderr } = await run(process.execPath, ['-e', program]);
  expect(stdout, stderr).toBe('true\n0\n-----BEGIN CERTIFICATE-----\n');
});
