import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, type RequestListener, type Server } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { collectDefaultMetrics } from 'prom-client';
import { isLoopback } from '../../api/auth.ts';
import { codeOf, InputError, UsageError } from '../../schema/errors.ts';
import { holdMerges, resumeMerges } from '../../store/parts.ts';
import type { ServeOptions } from '../commands/server.ts';
import { InProcessClient } from '../in-process.ts';
import { findLocalServer, listenLocally } from '../local-server.ts';
import { print, warn } from '../output/print.ts';
import { Runtime } from '../runtime.ts';
import { loadSample, sampleSettings } from '../sample.ts';
import { loadSettings, type Settings } from '../settings/load.ts';
import { collectInProcess } from './collect-in-process.ts';
import { importPaths, summaryOf } from './ingest.ts';

/** Room for the longest query, percent-encoded. */
const MAX_HEADER_BYTES = 1 << 18;
const DRAIN_MS = 2000;

async function listen({ api }: Settings, route: RequestListener): Promise<[Server, url: string]> {
  const { certFile, keyFile } = api.tls;
  if (!certFile !== !keyFile) throw new UsageError('TLS needs both api.tls.certFile and api.tls.keyFile');
  const options = { maxHeaderSize: MAX_HEADER_BYTES, keepAliveTimeout: 75_000 };
  const server =
    certFile && keyFile
      ? createTlsServer({ ...options, cert: readFileSync(certFile), key: readFileSync(keyFile) }, route)
      : createServer(options, route);
  await once(server.listen({ port: api.port, host: api.listen, backlog: 4096 }), 'listening').catch(
    (error: unknown) => {
      throw codeOf(error) === 'EADDRINUSE'
        ? new InputError(`port ${api.port} is in use; choose another with --port`)
        : error;
    },
  );
  const host = api.listen.includes(':') ? `[${api.listen}]` : api.listen;
  return [server, `${certFile ? 'https' : 'http'}://${host}:${(server.address() as AddressInfo).port}`];
}

/** Lets requests finish; streams that never end are cut. */
async function drain(server: Server): Promise<void> {
  const cut = setTimeout(() => server.closeAllConnections(), DRAIN_MS);
  await new Promise((resolve) => server.close(resolve));
  clearTimeout(cut);
}

async function importFirst(runtime: Runtime, paths: string[], options: ServeOptions): Promise<void> {
  const { db } = runtime.store;
  if (db.embedded) await holdMerges(db);
  process.stderr.write(summaryOf(...(await importPaths(new InProcessClient(runtime), paths, options))));
  // A file that could not be read has been reported, and is no fault of the server's.
  process.exitCode = 0;
  if (db.embedded) await resumeMerges(db);
}

export async function serve(paths: string[], options: ServeOptions): Promise<void> {
  if (options.sample && paths.length > 0)
    throw new UsageError('the sample is kept apart from real logs: give one or the other');
  const configured = await loadSettings(options, { api: { port: options.port, listen: options.listen } });
  const settings = options.sample ? sampleSettings(configured) : configured;
  if (/^([^:]*|\[.*\]):\d+$/.test(settings.api.listen))
    throw new UsageError(`${settings.api.listen} is not an address to listen on; give the port with --port`);
  if (!settings.clickhouse.url && (await findLocalServer(settings.data)))
    throw new InputError(`another server is running on ${settings.data}`);

  const runtime = await Runtime.open(settings, options.sample ? 'sample' : 'server');
  const stops: (() => Promise<void>)[] = [() => runtime.close()];
  try {
    const exposed = !isLoopback(settings.api.listen);
    if (exposed && !(await runtime.store.tokens.anyIssued())) {
      throw new InputError(
        `listening on ${settings.api.listen} needs tokens; first run: avocet token create NAME --role admin`,
      );
    }
    if (exposed && !settings.api.tls.certFile)
      warn('warning: without api.tls, tokens cross the network in the clear');

    if (options.sample) await loadSample(runtime);
    if (paths.length > 0) await importFirst(runtime, paths, options);

    collectDefaultMetrics({ register: runtime.metrics });
    const api = await runtime.buildApi(exposed);
    await runtime.start();
    const [server, url] = await listen(settings, api.routing);
    stops.unshift(() => drain(server));
    if (runtime.store.db.embedded) {
      const local = await listenLocally(settings.data, runtime.localSecret, api.routing);
      stops.unshift(() => drain(local));
    }
    if (options.collect) stops.unshift(await collectInProcess(runtime));

    const stopped = runtime.untilStopped();
    await print(`Avocet is serving ${options.sample ? 'the sample fleet ' : ''}at ${url}\n`);
    await stopped;
  } finally {
    for (const stop of stops) await stop();
  }
}
