import {
  BusError,
  Calls,
  defineProtocol,
  type Connection,
  type ConnectionHooks,
  type Protocol,
} from 'telepathy-media/cm';
import { BrowserSdp } from './browser-sdp.js';
import { Line } from './line.js';
import type { Message, PageServer } from './page-server.js';

/** The only contact. */
export const BROWSER = 'browser';

function createConnection(connection: Connection, page: PageServer): ConnectionHooks {
  let line: Line | undefined;

  const calls = new Calls(connection, {
    transport: 'ice',
    carries: ['security', 'bundled', 'feedback', 'headerExtensions'],
    place(call) {
      if (!page.hasPage) throw BusError.telepathy('Offline', 'the page is not open');
      if (line && !line.call.ended) throw BusError.telepathy('Busy', 'the page is in a call');
      line = new Line(call, page, new BrowserSdp());
      return line.outgoing();
    },
  });

  function receiveCall(text: string): void {
    const sdp = new BrowserSdp();
    const offer = sdp.read(text);
    calls.receive({ from: BROWSER, contents: offer }, (call) => {
      line = new Line(call, page, sdp);
      return line.incoming(offer);
    });
  }

  function onMessage(message: Message): void {
    try {
      if (line && !line.call.ended) line.receive(message);
      else if (message.type === 'offer') receiveCall(message.text);
    } catch (error) {
      page.send('hangup', String(error));
    }
  }

  const onGone = (): void => line?.call.end({ reason: 'NetworkError', message: 'the page has closed' });

  return {
    connect() {
      page.on('message', onMessage).on('gone', onGone);
      return connection.account;
    },
    disconnect: () => void page.off('message', onMessage).off('gone', onGone),
  };
}

/** A Telepathy protocol whose network is one web page. */
export function browserProtocol(page: PageServer): Protocol {
  return defineProtocol({
    name: 'browser',
    parameters: { account: { type: 's', required: true } },
    calls: ['audio', 'video'],
    createConnection: (connection) => createConnection(connection, page),
  });
}
