import { expect, test } from 'vitest';
import { candidate, udpPeer, watchedPath } from '../../support/path.js';

const endpoint = (...candidates) => ({ candidates, controlling: false, iceLite: false });

test.each(['127.0.0.1', '::1'])(
  'RTP and RTCP go both ways on an even port and the next, on %s',
  async (host) => {
    const near = await watchedPath('raw', { addresses: [host] });
    const [rtp, rtcp] = [await udpPeer(host), await udpPeer(host)];
    near.path.setEndpoint('far', endpoint(candidate(1, rtp), candidate(2, rtcp)));
    const local = await near.gather();
    expect(local.map(({ component, port }) => [component, port - local[0].port, port % 2])).toEqual([
      [1, 0, 0],
      [2, 1, 1],
    ]);
    expect(near.events.map(([name]) => name).join(' ')).toBe(
      'candidates gathered selected state selected state',
    );

    near.rtp('media');
    near.rtcp('report');
    await rtp.send('media back', local[0]);
    await rtcp.send('report back', local[1]);
    await Promise.all([
      rtp.hears('media'),
      rtcp.hears('report'),
      near.hears('media back'),
      near.hears('report back'),
    ]);
  },
);
