import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { chromium } from 'playwright-core';

const AXE = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');

export function launch() {
  const executablePath =
    process.env.CHROMIUM ?? execFileSync('which', ['chromium'], { encoding: 'utf8' }).trim();
  return chromium.launch({
    executablePath,
    args: [
      '--disable-gpu',
      '--disable-quic',
      '--disable-background-networking',
      '--disable-component-update',
      '--disable-sync',
    ],
  });
}

/** Runs `work` on a new page, and fails if the page logged an error, other than the expected, or opened a dialog. */
export async function visit(browser, url, work, { expected = /^$/, ...options } = {}) {
  const context = await browser.newContext({ viewport: { width: 1440, height: 900 }, ...options });
  const page = await context.newPage();
  const faults = [];
  page.on(
    'console',
    (message) => message.type() === 'error' && !expected.test(message.text()) && faults.push(message.text()),
  );
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('dialog', (dialog) => faults.push(`a dialog: ${dialog.message()}`) && dialog.dismiss());
  try {
    await page.goto(url);
    await work(page);
    assert.deepEqual(faults, []);
  } finally {
    await context.close();
  }
}

export async function loaded(page) {
  await page.locator('h1').waitFor();
  await page.locator('[aria-busy=true]').first().waitFor({ state: 'detached' });
}

export async function accessibilityFaults(page) {
  await page.evaluate(AXE);
  const { violations } = await page.evaluate('axe.run({ resultTypes: ["violations"] })');
  return violations.flatMap(({ id, nodes }) =>
    nodes.slice(0, 2).map(({ html }) => `${id}: ${html.slice(0, 150)}`),
  );
}

/** One address for every page of the console. */
export async function everyPage(url) {
  const first = async (route) => (await (await fetch(`${url}/api/v1/${route}`)).json()).items?.[0];
  const denial = (await first('denials?limit=1&q=path:*moved.html permissive:false')) ?? {
    id: 'none',
    eventId: 'none',
    host: 'none',
  };
  const [window, alert] = [await first('windows'), await first('alerts')];
  const query = (params) => `?${new URLSearchParams(params)}`;
  return [
    ...[
      '/',
      '/denials',
      '/denials?view=grouped',
      '/events',
      '/alerts',
      '/rules',
      '/windows',
      '/drift',
      '/hosts',
      '/import',
    ],
    `/denial${query({ id: denial.id })}`,
    `/event${query({ id: denial.eventId })}`,
    `/alerts${query({ id: alert?.key ?? 'none' })}`,
    `/window${query({ id: window?.id ?? 'none' })}`,
    `/drift${query({ host: window?.host ?? denial.host })}`,
    `/host${query({ name: denial.host })}`,
  ];
}
