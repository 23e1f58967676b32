import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { startServer } from '../../test/support/command.ts';
import { agree, inMb, inMs, inSeconds, requireTools, timed } from '../commands.ts';
import { timedImport } from '../import.ts';
import { percentile, seconds, type Figure } from '../measure.ts';
import { whileIngesting } from '../simulated.ts';
import { CACHE, workload } from '../workload.ts';

const ROUNDS = 20;

/** What the console asks for together is timed together. */
const VIEWS: Record<string, string[]> = {
  histogram: ['denials/histogram?'],
  facets: ['denials/facets?fields=host,stype,ttype,tclass,perm,comm&'],
  'signature groups': ['denials/signatures?limit=50&'],
  'histogram of one command': ['denials/histogram?q=comm:nginx'],
  'signature groups of one command': ['denials/signatures?limit=50&q=comm:nginx'],
  // No projection has the program, so these two read the rows.
  'histogram of one program': ['denials/histogram?q=exe:/usr/sbin/nginx'],
  'signature groups of one program': ['denials/signatures?limit=50&q=exe:/usr/sbin/nginx'],
  overview: [
    'denials/histogram?',
    'denials/signatures?limit=6&q=known:false',
    'hosts',
    'modes',
    'drift',
    'alerts?status=firing&limit=200',
    'windows?open=true&limit=6',
    'windows?limit=6',
    'signatures/new?limit=6',
  ],
};

/** Each round has other words, so that the engine's memory of where a condition matched cannot help. */
const TEXT: Record<string, (round: number) => string> = {
  'path substring': (round) => `denials?count=true&q=path:*html.${round + 10}*`,
  'free text, denials': (round) => `denials?count=true&q=moved.html.${round + 10}`,
  'free text, events': (round) => `events?count=true&q=moved.html.${round + 10}`,
  'free text that is nowhere, events': (round) => `events?count=true&q=nowhere${round}`,
};

export default async function search(): Promise<Figure[]> {
  requireTools('ausearch', 'time');
  const log = workload(10_000_000, 2000);
  const data = join(CACHE, 'store');
  const figures: Figure[] = [];
  const clean = join(data, 'imported');
  const fresh = !existsSync(clean);
  if (fresh) {
    rmSync(data, { recursive: true, force: true });
    const run = timedImport(log, data);
    figures.push({
      name: `import of ${inMb(log.bytes)}`,
      value: `${inSeconds(run.seconds)}, peak ${inMb(run.peakBytes)}`,
    });
    writeFileSync(clean, '');
  }
  const peer = timed(
    'ausearch -if "$1" -m AVC -se httpd_t --raw | grep -c "denied.* scontext=[^:]*:[^:]*:httpd_t:"',
    log.path,
  );

  const server = await startServer(['--data', data]);
  try {
    const get = async (route: string) => {
      const answer = await fetch(`${server.url}/api/v1/${route}`);
      if (!answer.ok) throw new Error(`${route}: ${await answer.text()}`);
      return answer.json();
    };
    const sample = async (work: (round: number) => Promise<unknown>, rounds = ROUNDS): Promise<number[]> => {
      const times = [];
      for (let round = 0; round < rounds; round++) times.push(await seconds(() => work(round)));
      return times;
    };
    const timeViews = async (label: string, most: number): Promise<void> => {
      for (const [name, routes] of Object.entries(VIEWS)) {
        const p95 = percentile(await sample(() => Promise.all(routes.map(get))), 0.95);
        figures.push({
          name: `${name}, p95${label}`,
          value: inMs(p95),
          target: `< ${inMs(most)}`,
          met: p95 < most,
        });
      }
    };

    // A server first merges the parts of a large import. That takes a core for a minute or two, once.
    const parts = async () =>
      /^avocet_store_parts .*/m.exec(await (await fetch(`${server.url}/metrics`)).text())![0];
    for (let before = ''; fresh && before !== (before = await parts());) await sleep(45_000);

    agree(
      'denials of httpd_t',
      (await get('denials/count?q=type:AVC stype:httpd_t')).count,
      Number(peer.stdout),
    );
    const page = percentile(await sample(() => get('denials?count=true&limit=50&q=stype:httpd_t')), 0.5);
    const ratio = peer.seconds / page;
    figures.push({ name: 'ausearch -m AVC -se httpd_t', value: inSeconds(peer.seconds) });
    figures.push({
      name: 'a page with its count, median',
      value: `${inMs(page)}, ${ratio.toFixed(0)}x`,
      target: '>= 100x',
      met: ratio >= 100,
    });
    await timeViews('', 0.3);
    for (const [name, route] of Object.entries(TEXT)) {
      const worst = Math.max(...(await sample((round) => get(route(round)), 5)));
      figures.push({
        name: `${name}, worst of 5`,
        value: inMs(worst),
        target: '< 1500 ms',
        met: worst < 1.5,
      });
    }

    // From here on the store holds more than the log.
    rmSync(clean);
    const [, rate] = await whileIngesting(server.url, () => timeViews(', while ingesting', 1));
    figures.push({ name: 'that ingest', value: `${rate} events/s` });
    return figures;
  } finally {
    await server.stop();
  }
}
