// Calls the menu as a customer would. Any test runner will do.
import { Phone } from 'telepathy-media/phone';
import { afterAll, expect, test } from 'vitest';
import { openMenu, prompt } from './menu.js';

const [customer, sales] = await Promise.all([Phone.open(), Phone.open({ address: '127.0.0.1' })]);
const menu = await openMenu(0, sales.uri);
afterAll(() => Promise.all([customer, sales, menu].map((phone) => phone.close())));

/** A stall of the machine spoils real-time audio, so these may be tried again. */
const JUDGES_AUDIO = { retry: 2 };

test('2 tells the opening hours', JUDGES_AUDIO, async () => {
  const call = await customer.call(menu.uri);
  await call.hears(prompt('menu'));
  await call.press('2');
  await call.hears(prompt('hours'));
  expect((await call.hangUp()).error).toBeUndefined();
});

test('1 is put through to sales, also in the middle of the prompt', JUDGES_AUDIO, async () => {
  const answered = sales.waitForCall().then((call) => call.answer());
  const call = await customer.call(menu.uri);
  await call.waitForSound();
  await call.press('1');
  const withSales = await call.waitForTransfer();
  await answered;
  expect(withSales.to).toBe(sales.uri);
  await withSales.hangUp();
});

test('the menu says so if sales is busy', JUDGES_AUDIO, async () => {
  const rejected = sales.waitForCall().then((call) => call.reject(486));
  const call = await customer.call(menu.uri);
  await call.waitForSound();
  await call.press('1');
  await call.hears(prompt('sorry'));
  await rejected;
  expect((await call.hangUp()).transfers).toMatchObject([{ to: sales.uri, status: 486 }]);
});
