import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { batchCodec } from '../../schema/avro.ts';
import { batchOf } from '../../schema/event.ts';
import { avocet, startServer } from '../support/command.ts';
import { sampleLog, scratch } from '../support/files.ts';
import { avc } from '../support/records.ts';
import { eventsOf } from '../support/runtime.ts';
import { accessibilityFaults, launch, visit } from './browser.ts';

const data = scratch();
const [server, browser] = await Promise.all([startServer(['--data', data]), launch()]);
after(() => Promise.all([browser.close(), server.stop()]));

const deliver = (events) =>
  fetch(`${server.url}/api/v1/batches`, { method: 'POST', body: batchCodec.encode(batchOf(events, true)) });

test('an empty store shows how to add a collector, and takes a pasted log and a file', () =>
  visit(browser, server.url, async (page) => {
    await page.getByText(`avocet collect --server ${server.url}`).waitFor();
    await page.getByLabel(/^Host/).fill('web-02');
    await page.getByLabel('Or paste records').fill(`> ${avc()}`);
    await page.getByRole('button', { name: 'Import' }).click();
    await page.getByText('Read 1 event with 1 denial.').waitFor();
    await page.getByLabel(/^Drop/).setInputFiles(sampleLog('web-02'));
    await page.getByText('Read 114 events with 46 denials.').getByRole('link').click();
    await page.getByRole('heading', { name: '47 denials' }).waitFor();
  }));

test('the live tail shows a new match, and a gap raises the banner', () =>
  visit(browser, `${server.url}/denials?view=live&q=host:tailed`, async (page) => {
    await page.getByText(/^Following/).waitFor();
    const now = Date.now();
    const [event, other] = await eventsOf(
      avc({ node: 'tailed', time: now / 1000, path: '"/just/now"' }) + avc({ node: 'tailed', serial: 2 }),
    );
    await deliver([
      event,
      { ...other, gap: { reason: 'spool-full', from: now - 5000, to: now, lost: 1, detail: '' } },
    ]);
    await page.getByText('/just/now').waitFor();
    await page.getByText('These results may be incomplete.').waitFor();
  }));

test('a long list draws only the rows in view, and loads more as it is scrolled', async () => {
  await deliver(
    await eventsOf(
      Array.from({ length: 1000 }, (_, n) => avc({ node: 'long', serial: n, path: `"/file-${n}"` })).join(''),
    ),
  );
  await visit(browser, `${server.url}/denials?q=host:long`, async (page) => {
    const list = page.getByRole('group', { name: 'Denials' });
    for (let tries = 0; tries < 200 && !(await page.getByText('/file-0', { exact: true }).count()); tries++) {
      await list.evaluate((element) => element.scrollTo(0, element.scrollHeight));
      await page.waitForTimeout(50);
    }
    assert.equal(await list.getByRole('table').getAttribute('aria-rowcount'), '1001');
    assert.ok((await list.locator('tr').count()) < 80);
  });
});

test('with tokens, a link opens after sign-in, and the server enforces the role', async () => {
  const token = async (role) =>
    (await avocet(['token', 'create', role, '--role', role, '--data', data])).stdout.trim();
  const [analyst, collector] = [await token('analyst'), await token('collector')];
  await visit(
    browser,
    `${server.url}/denials?q=host:long`,
    async (page) => {
      const signIn = (secret) =>
        page
          .getByLabel('Token')
          .fill(secret)
          .then(() => page.keyboard.press('Enter'));
      await signIn('guess');
      await page.getByText('The token is unknown or revoked').waitFor();
      assert.deepEqual(await accessibilityFaults(page), []);
      await signIn(collector);
      await page.getByText('A collector token can only write').waitFor();
      await signIn(analyst);
      await page.getByRole('heading', { name: '1,000 denials' }).waitFor();
      await page.getByRole('link', { name: 'Add data' }).click();
      await page.getByLabel(/^Drop/).setInputFiles(sampleLog('web-01'));
      await page.getByText(/needs the collector role/).waitFor();
      await page.getByRole('button', { name: /Sign out/ }).click();
      await page.getByLabel('Token').waitFor();
    },
    { expected: /status of 40[13]/ },
  );
});
