// The three parts of a Telepathy call in one process: a connection manager, a media handler and a user.
import { Handler, MemoryBus, type AttachOptions } from 'telepathy-media';
import { Account } from 'telepathy-media/client';
import { ConnectionManager } from 'telepathy-media/cm';
import { PageServer } from './page-server.js';
import { BROWSER, browserProtocol } from './protocol.js';

export interface Example {
  readonly url: string;
  readonly account: Account;
  readonly handler: Handler;
  close(): Promise<void>;
}

/** `media` says what the account plays, and what becomes of what it hears. Port 0 is any free one. */
export async function startExample(port: number, media: AttachOptions): Promise<Example> {
  const page = new PageServer();
  const url = await page.listen(port);
  const bus = new MemoryBus();

  const handler = new Handler(await bus.connect(), { ...media, encryption: 'required', keying: ['dtls'] });
  handler.on('call', (call) => {
    call.on('digit', (digit) => page.send('digit', digit));
    call.on('problem', (message) => page.send('note', message));
    call.on('flowing', () => {
      const streams = call.statistics().map(({ sent, security }) => `${sent.codec}, ${security}`);
      page.send('note', streams.join('; '));
    });
  });

  const manager = await ConnectionManager.start(await bus.connect(), {
    name: 'example',
    protocols: [browserProtocol(page)],
    media: handler,
  });

  // The account's user answers every call, and calls the page when it asks.
  const account = await Account.request(await bus.connect(), {
    manager: 'example',
    protocol: 'browser',
    parameters: { account: 'telepathy' },
  });
  const report = (error: unknown): void => page.send('note', String(error));
  account.on('call', (call) => void call.accept().catch(report));
  page.on('message', ({ type, text }) => {
    if (type === 'call-me') account.call(BROWSER, { video: text === 'video' }).catch(report);
  });
  await account.connect();

  async function close(): Promise<void> {
    await manager.close();
    await handler.close();
    page.close();
  }
  return { url, account, handler, close };
}
