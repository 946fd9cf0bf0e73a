import { EventEmitter, once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';

const MAX_MESSAGE_BYTES = 100_000;

/** This file runs from dist/, and the page stays with the sources. */
const PAGE_FOLDER = new URL('../../../examples/browser/page/', import.meta.url);
const FILES = new Map([
  ['/', { name: 'index.html', type: 'text/html' }],
  ['/page.css', { name: 'page.css', type: 'text/css' }],
  ['/page.js', { name: 'page.js', type: 'text/javascript' }],
  ['/phone.js', { name: 'phone.js', type: 'text/javascript' }],
]);

/** What the page and the server say to each other. `text` is SDP, or words for the user. */
export interface Message {
  readonly type: string;
  readonly text: string;
}

interface PageEvents {
  message: [message: Message];
  /** The page has closed, or another has taken its place. */
  gone: [];
}

/** Serves the page on loopback, and talks to one page at a time: by POST up, and server-sent events down. */
export class PageServer extends EventEmitter<PageEvents> {
  readonly #server = createServer((request, response) => {
    this.#serve(request, response).catch(() => response.writeHead(400).end());
  });
  #page: ServerResponse | undefined;

  /** Returns the page's URL. */
  async listen(port: number): Promise<string> {
    await once(this.#server.listen(port, '127.0.0.1'), 'listening');
    return `http://127.0.0.1:${this.#port}/`;
  }

  get hasPage(): boolean {
    return this.#page !== undefined;
  }

  send(type: string, text = ''): void {
    this.#page?.write(`data: ${JSON.stringify({ type, text })}\n\n`);
  }

  close(): void {
    this.#server.close();
    this.#server.closeAllConnections();
  }

  get #port(): number {
    return (this.#server.address() as AddressInfo).port;
  }

  /** Any site can make a browser send here, or point a name of its own at loopback. Only our page gets through. */
  #isOurPage({ headers, method, url }: IncomingMessage): boolean {
    const { host, origin, 'sec-fetch-site': site = 'same-origin' } = headers;
    if (host !== `127.0.0.1:${this.#port}` && host !== `localhost:${this.#port}`) return false;
    if (method === 'POST' || origin !== undefined) return origin === `http://${host}`;
    return url !== '/events' || site === 'same-origin';
  }

  async #serve(request: IncomingMessage, response: ServerResponse): Promise<unknown> {
    const { method, url = '' } = request;
    if (!this.#isOurPage(request)) return response.writeHead(403).end();
    if (method === 'POST' && url === '/message')
      return response.writeHead(await this.#receive(request)).end();
    if (method === 'GET' && url === '/events') return this.#adopt(response);
    const file = method === 'GET' ? FILES.get(url) : undefined;
    if (!file) return response.writeHead(404).end();
    const body = await readFile(new URL(file.name, PAGE_FOLDER));
    const policy = "default-src 'self'; frame-ancestors 'none'";
    return response
      .writeHead(200, { 'content-type': `${file.type}; charset=utf-8`, 'content-security-policy': policy })
      .end(body);
  }

  /** Returns the HTTP status. */
  async #receive(request: IncomingMessage): Promise<number> {
    if (!(Number(request.headers['content-length']) <= MAX_MESSAGE_BYTES)) return 413;
    const message = JSON.parse(await text(request)) as Partial<Record<keyof Message, unknown>>;
    if (typeof message.type !== 'string' || typeof message.text !== 'string') return 400;
    this.emit('message', { type: message.type, text: message.text });
    return 204;
  }

  #adopt(page: ServerResponse): void {
    this.#drop();
    this.#page = page.writeHead(200, { 'content-type': 'text/event-stream' });
    page.on('close', () => page === this.#page && this.#drop());
    this.send('ready');
  }

  #drop(): void {
    if (!this.#page) return;
    this.send('replaced');
    this.#page.end();
    this.#page = undefined;
    this.emit('gone');
  }
}
