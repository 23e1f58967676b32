import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { after, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { startServer } from '../support/command.ts';
import { scratch } from '../support/files.ts';
import { accessibilityFaults, everyPage, launch, loaded, visit } from './browser.ts';

const [server, browser] = await Promise.all([startServer(['--sample', '--data', scratch()]), launch()]);
after(() => Promise.all([browser.close(), server.stop()]));

const at = (path, work, options?) => visit(browser, server.url + path, work, options);
const heading = (page, name) => page.getByRole('heading', { name, exact: true }).waitFor();
const rows = (page, name) => page.getByRole('table', { name }).locator('tbody tr[aria-rowindex]');

test('why nginx cannot read moved.html', () =>
  at('/', async (page) => {
    await page
      .getByRole('table', { name: 'Signatures', exact: true })
      .getByRole('link', { name: /httpd_t → user_home_t:file \{ getattr/ })
      .click();
    await rows(page, 'Denials')
      .filter({ hasText: 'moved.html' })
      .filter({ hasText: 'blocked' })
      .first()
      .getByRole('link')
      .first()
      .click();
    assert.match(
      await page.locator('.sentence').innerText(),
      /nginx, running as httpd_t, tried to look at \/var\/www\/html\/moved.html, labeled user_home_t. It was blocked/,
    );
    assert.match(
      await page.getByRole('list', { name: /Fixes/ }).getByRole('listitem').first().innerText(),
      /restorecon .*\/var\/www\/html\/moved.html/,
    );
    await rows(page, 'Events around then').first().waitFor();
  }));

test('who turned off enforcement on web-02, and what got through', () =>
  at('/', async (page) => {
    await rows(page, 'Permissive windows').filter({ hasText: 'web-02' }).getByRole('link').first().click();
    assert.match(
      await page.getByRole('region', { name: 'Summary' }).innerText(),
      /permissive for 7.584 s, and let 8 denials through[^]*Opened by\s+alice, through \/usr\/sbin\/setenforce/,
    );
    await rows(page, 'Denials let through').first().waitFor();
    assert.equal(await rows(page, 'Denials let through').count(), 8);
    assert.equal(await rows(page, 'Denials let through').filter({ hasText: 'shadow_t' }).count(), 3);
  }));

test('what differs on web-03, and accepting one difference', () =>
  at('/', async (page) => {
    await page.getByRole('link', { name: /Hosts drifted/ }).click();
    await rows(page, 'Hosts against settings')
      .filter({ hasText: /web-01 and 1 like it/ })
      .waitFor();
    await page.getByRole('link', { name: 'web-03' }).click();
    const findings = await page.locator('.findings').evaluate((list) => list.textContent);
    for (const expected of [
      /permissive/,
      /httpd_can_network_connect/,
      /local_shadow/,
      /httpd_t may now getattr, open, read shadow_t/,
      /\/srv\/site/,
      /bob/,
    ])
      assert.match(findings, expected);
    await page
      .locator('.finding')
      .filter({ hasText: 'httpd_can_network_connect' })
      .first()
      .getByRole('button', { name: 'Accept' })
      .click();
    await page.getByLabel('Why').fill('needed for the migration');
    await page.keyboard.press('Enter');
    await page.getByText(/needed for the migration/).waitFor();
  }));

test('hostile file names are shown as text', () =>
  at(`/denials?${new URLSearchParams({ q: 'host:web-02 path:/var/www/* -path:*moved*' })}`, async (page) => {
    const names = [
      '"><img src=x onerror=alert(1)>.html',
      'a\\x0ab.html',
      'caf\\xe9.html',
      '=1+1.html',
      'price list.html',
      'CAFE',
    ];
    for (const name of names)
      await page.getByText(`/var/www/html/${name}`, { exact: true }).first().waitFor();
    await rows(page, 'Denials').filter({ hasText: 'onerror' }).first().getByRole('link').first().click();
    await page.locator('.sentence').getByText(names[0]).waitFor();
    await loaded(page);
    assert.equal(await page.locator('main img').count(), 0);
    assert.match(
      (await fetch(server.url)).headers.get('content-security-policy'),
      /^default-src 'self';(?!.*unsafe)/,
    );
  }));

test('the query bar completes and marks mistakes, by keyboard alone', () =>
  at(
    '/denials',
    async (page) => {
      await heading(page, '134 denials');
      await page.keyboard.press('/');
      for (const [typed, option] of [
        ['sty', 'stype:'],
        ['htt', 'stype:httpd_t'],
      ]) {
        await page.keyboard.type(typed);
        await page.getByRole('option', { name: option }).first().waitFor();
        await page.keyboard.press('ArrowDown');
        await page.keyboard.press('Enter');
      }
      await page.keyboard.press('Enter');
      await heading(page, '77 denials');
      await page.keyboard.type(' hots:a');
      await page.keyboard.press('Enter');
      assert.equal(await page.getByRole('alert').locator('mark').innerText(), 'hots');
      assert.match(await page.getByRole('alert').innerText(), /did you mean host/);
    },
    { expected: /status of 400/ },
  ));

test('a link reopens the whole view, and the export holds all of it', () =>
  at('/denials', async (page) => {
    await page.getByRole('button', { name: /^httpd_t/ }).click();
    await page.getByRole('button', { name: 'Leave out host web-01' }).click();
    await heading(page, '55 denials');
    await loaded(page);
    const chart = await page.locator('.u-over').boundingBox();
    await page.mouse.move(chart.x + 1, chart.y + 20);
    await page.mouse.down();
    await page.mouse.move(chart.x + chart.width / 2, chart.y + 20, { steps: 4 });
    await page.mouse.up();
    await page.waitForURL(/from=.*to=/);
    await page.getByRole('button', { name: 'Grouped' }).click();
    const { count } = await (
      await fetch(page.url().replace('/denials', '/api/v1/denials/count').replace('&view=grouped', ''))
    ).json();
    assert.ok(count > 20 && count <= 30);
    await visit(browser, page.url(), async (other) => {
      await heading(other, `${count} denials`);
      await rows(other, 'Signatures').first().waitFor();
      await other.getByText('Export').click();
      const [download] = await Promise.all([
        other.waitForEvent('download'),
        other.getByRole('link', { name: 'CSV' }).click(),
      ]);
      assert.equal(
        readFileSync(await download.path(), 'utf8')
          .trimEnd()
          .split('\n').length,
        count + 1,
      );
    });
  }));

test('every page passes axe, in both themes, with no errors and no sideways scrolling', async () => {
  const paths = await everyPage(server.url);
  for (const [colorScheme, width] of [
    ['light', 1440],
    ['dark', 800],
  ]) {
    await at(
      '/',
      async (page) => {
        for (const path of paths) {
          await page.goto(server.url + path);
          await loaded(page);
          assert.deepEqual(await accessibilityFaults(page), [], `${colorScheme} ${path}`);
          assert.equal(await page.evaluate('document.documentElement.scrollWidth'), width, path);
        }
      },
      { colorScheme, viewport: { width, height: 900 } },
    );
  }
});

test('the first page loads under 300 kB of gzipped script, all from this server', () =>
  at('/', async (page) => {
    await loaded(page);
    const urls = await page.evaluate('performance.getEntriesByType("resource").map((entry) => entry.name)');
    assert.deepEqual(
      urls.filter((url) => !url.startsWith(server.url)),
      [],
    );
    let bytes = 0;
    for (const url of urls.filter((one) => one.endsWith('.js')))
      bytes += gzipSync(await (await fetch(url)).text()).length;
    assert.ok(bytes > 50_000 && bytes <= 300_000, `${bytes}`);
  }));

test('an analyst marks a signature as known, saves a search, makes a rule and acknowledges an alert', () =>
  at('/denials?q=stype:auditctl_t', async (page) => {
    const fill = async (button, label, text) => {
      await page.getByRole('button', { name: button, exact: true }).first().click();
      await page.getByRole('dialog').getByLabel(label).fill(text);
      await page.keyboard.press('Enter');
      await page.getByRole('dialog').waitFor({ state: 'detached' });
    };
    const section = (name) => page.getByRole('navigation').getByRole('link', { name }).click();
    await fill('Save', 'Name', 'auditctl noise');
    await rows(page, 'Denials').first().getByRole('link').first().click();
    await fill('Mark as known', /Why/, 'harmless');
    await section('Denials');
    await heading(page, '107 denials');
    await page.getByText('Saved').click();
    await page.getByRole('link', { name: 'auditctl noise' }).click();
    await heading(page, '0 denials');
    await page.getByLabel('Show known (27 hidden)').click();
    await heading(page, '27 denials');
    await fill('Make a rule', /^Name/, 'auditctl-writes');
    await rows(page, 'Rules').filter({ hasText: 'stype:auditctl_t' }).waitFor();
    await section(/Alerts/);
    await fill('Acknowledge', 'Note', 'looking');
    await rows(page, 'Alerts').filter({ hasText: 'acknowledged' }).waitFor();
    await fill('Silence', 'Why', 'maintenance');
    await rows(page, 'Alerts').filter({ hasText: 'silenced' }).first().waitFor();
  }));
