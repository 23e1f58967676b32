// A collector and a server as separate processes on this machine, with a rotating log between them.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import { batchCodec } from '../../schema/avro.ts';
import { avocet, startServer } from '../../test/support/command.ts';
import { scratch } from '../../test/support/files.ts';
import { CollectorRun } from '../collector-run.ts';
import { agree, inMb, inMs, inSeconds } from '../commands.ts';
import { percentile, seconds, type Figure } from '../measure.ts';

const IDLE_SECONDS = 30;
const LOAD_SECONDS = 20;
const LONE_EVENTS = 60;
/** A collector that holds its rate has little left to do when the writing stops. */
const CATCH_UP_SECONDS = 2;
const HEARTBEAT_BYTES = 300;
const GIVE_UP_MS = 180_000;

/** Waits until a search finds the last event written. */
async function searchable(url: string, run: CollectorRun, pollMs: number): Promise<void> {
  const deadline = Date.now() + GIVE_UP_MS;
  for (; Date.now() < deadline; await sleep(pollMs)) {
    const { items } = await (await fetch(`${url}/api/v1/denials?limit=1`)).json();
    if (items[0]?.serial === run.events) return;
  }
  throw new Error(`event ${run.events} never arrived`);
}

async function idle(run: CollectorRun): Promise<Figure> {
  await sleep(3000);
  const before = run.cpuSeconds();
  await sleep(IDLE_SECONDS * 1000);
  const percent = (100 * (run.cpuSeconds() - before)) / IDLE_SECONDS;
  return { name: 'CPU when idle', value: `${percent.toFixed(2)}%`, target: '0.5%', met: percent <= 0.5 };
}

async function latency(url: string, run: CollectorRun): Promise<Figure> {
  const times = [];
  for (let count = 0; count < LONE_EVENTS; count++) {
    await sleep((count * 37) % 250);
    run.write(1);
    times.push(await seconds(() => searchable(url, run, 15)));
  }
  const [median, p95] = [percentile(times, 0.5), percentile(times, 0.95)];
  const value = `${inMs(p95)} (median ${inMs(median)})`;
  return { name: 'written to searchable, p95', value, target: '1 s', met: p95 <= 1 };
}

async function load(url: string, run: CollectorRun, rate: number): Promise<Figure[]> {
  const before = run.cpuSeconds();
  const late =
    (await seconds(async () => {
      await run.writeAt(rate, LOAD_SECONDS);
      await searchable(url, run, 100);
    })) - LOAD_SECONDS;
  const cpu = (run.cpuSeconds() - before) / LOAD_SECONDS;
  const peak = run.peakBytes();
  await run.stop();
  agree('events', Number((await avocet(['events', '--count', '--server', url])).stdout), run.events);
  const at = `${rate.toLocaleString('en-US')} events/s`;
  return [
    {
      name: `${at} for ${LOAD_SECONDS} s, ${Math.round(run.bytes / run.events)} bytes each`,
      value: `all searchable ${inSeconds(late)} after the last`,
      target: `${CATCH_UP_SECONDS} s`,
      met: late <= CATCH_UP_SECONDS,
    },
    { name: `CPU at ${at}`, value: `${Math.round(100 * cpu)}% of a core` },
    { name: 'peak resident', value: inMb(peak), target: '100 MB', met: peak <= 100e6 },
  ];
}

async function measure(node: string[], rate: number): Promise<Figure[]> {
  const server = await startServer(['--data', scratch()]);
  const run = new CollectorRun(server.url, node);
  try {
    await run.ready();
    const figures = [await idle(run), await latency(server.url, run), ...(await load(server.url, run, rate))];
    return figures.map((figure) => ({ ...figure, name: [...node, figure.name].join(': ') }));
  } finally {
    await run.stop();
    await server.stop();
  }
}

/** The collector's own pace, as when the server has a machine to itself: batches are counted afterwards. */
async function alone(node: string[], rate: number): Promise<Figure[]> {
  const bodies: Buffer[] = [];
  let lastArrival = 0;
  const receiver = createServer(async (request, response) => {
    const body = await buffer(request);
    if (request.method === 'POST') bodies.push(body);
    if (body.length > HEARTBEAT_BYTES) lastArrival = performance.now();
    response.end('{"added":0}');
  });
  await once(receiver.listen(0, '127.0.0.1'), 'listening');
  const run = await new CollectorRun(
    `http://127.0.0.1:${(receiver.address() as AddressInfo).port}`,
    node,
  ).ready();
  try {
    const start = performance.now();
    await run.writeAt(rate, LOAD_SECONDS);
    do await sleep(500);
    while (performance.now() - lastArrival < 1500);
    const late = Math.max(0, (lastArrival - start) / 1000 - LOAD_SECONDS);
    const peak = run.peakBytes();
    const ids = bodies.flatMap((body) =>
      batchCodec.decode(gunzipSync(body)).events.map(({ serial }) => serial),
    );
    agree('events', new Set(ids).size, run.events);
    const name = [...node, `${rate.toLocaleString('en-US')} events/s to a receiver that stores nothing`].join(
      ': ',
    );
    const value = `all delivered ${inSeconds(late)} after the last, in ${inMb(peak)}`;
    return [
      {
        name,
        value,
        target: `${CATCH_UP_SECONDS} s, 100 MB`,
        met: late <= CATCH_UP_SECONDS && peak <= 100e6,
      },
    ];
  } finally {
    await run.stop();
    receiver.close();
  }
}

export default async function collector(): Promise<Figure[]> {
  return [
    ...(await alone([], 20_000)),
    ...(await measure([], 20_000)),
    ...(await measure(['--jitless'], 2000)),
  ];
}
