// A voice menu: 1 is put through to sales, and 2 hears the opening hours. Any key cuts a prompt short.
import { Phone } from 'telepathy-media/phone';

export const prompt = (name: string): string => `examples/voice-menu/${name}.wav`;

export async function openMenu(port: number, sales: string): Promise<Phone> {
  const menu = await Phone.open({ address: '127.0.0.1', port });
  menu.on('call', async (call) => {
    await call.answer();
    call.on('digit', () => call.stop());
    for (let round = 0; round < 3; round++) {
      await call.play(prompt('menu'));
      const key = await call.digits(1, { timeoutMs: 5000 }).catch(() => 'none');
      if (key === '1') await call.transfer(sales).catch(() => call.play(prompt('sorry')));
      if (key === '2') await call.play(prompt('hours'));
    }
    await call.hangUp();
  });
  return menu;
}
