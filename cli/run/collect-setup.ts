// From settings to a collector's parts. `collect`, `doctor` and `serve --collect` share it.
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import type { CollectorOptions } from '../../ingest/collect/collector.ts';
import type { StateReader } from '../../ingest/collect/host-state.ts';
import { readMachine } from '../../ingest/collect/machine.ts';
import { chooseSources, type Catalogue } from '../../ingest/collect/select.ts';
import type { Sender } from '../../ingest/collect/sender.ts';
import { ContainerSender } from '../../ingest/collect/senders/container.ts';
import { httpSender } from '../../ingest/collect/senders/http.ts';
import type { Log } from '../../ingest/collect/source.ts';
import { afUnixSource, AUDIT_SOCKETS } from '../../ingest/collect/sources/af-unix.ts';
import { fileSource } from '../../ingest/collect/sources/file.ts';
import { stdinSource } from '../../ingest/collect/sources/stdin.ts';
import { native } from '../../ingest/native/index.ts';
import { UsageError } from '../../schema/errors.ts';
import type { CollectOptions } from '../commands/collect.ts';
import { loadSettings, type Settings } from '../settings/load.ts';
import { VERSION } from '../version.ts';

export type Plan = Omit<CollectorOptions, 'sender'>;

export async function loadCollectSettings(options: CollectOptions): Promise<Settings> {
  const { file, host, source: sources, syslog, state, output } = options;
  const settings = await loadSettings(options, { collect: { file, host, sources, syslog, state, output } });
  // A server named on the command line is meant, whatever output the file names.
  return options.server ? { ...settings, collect: { ...settings.collect, output: undefined } } : settings;
}

function defaultState(): string {
  const { STATE_DIRECTORY, XDG_STATE_HOME } = process.env;
  if (STATE_DIRECTORY) return STATE_DIRECTORY.replace(/:.*/, '');
  if (process.getuid?.() === 0) return '/var/lib/avocet-collector';
  return join(XDG_STATE_HOME || join(homedir(), '.local/state'), 'avocet');
}

async function stateReaderFor({ drift }: Settings): Promise<StateReader | null> {
  const { stateReader } = await import('../../ingest/snapshot/state-reader.ts');
  return stateReader((drift.snapshotMinutes ?? 60) * 60_000, drift.labels ?? {});
}

function catalogueOf({ collect }: Settings, auditLog: string, once: boolean): Catalogue {
  return async (name) => {
    switch (name) {
      case 'file':
        return fileSource({ path: collect.file ?? auditLog, found: !collect.file, once });
      case 'stdin':
        return stdinSource();
      case 'af_unix':
        return afUnixSource(collect.auditSocket ? [collect.auditSocket] : AUDIT_SOCKETS);
      case 'journal':
        return (await import('../../ingest/collect/sources/journal.ts')).journalSource(
          collect.journalDirectory,
        );
      case 'syslog':
        if (collect.syslog === undefined)
          throw new UsageError('the syslog source needs an address: give --syslog');
        return (await import('../../ingest/collect/sources/syslog.ts')).syslogSource(String(collect.syslog));
      default:
        return native.source(name);
    }
  };
}

export async function planCollector(settings: Settings, log: Log, once = false): Promise<Plan> {
  const { collect } = settings;
  const { file, sources, tapSocket } = collect;
  if (once && !file) throw new UsageError('--once needs --file');
  const machine = readMachine();
  const name = collect.host ?? machine.identity.name;
  const foreign = name !== machine.identity.name && file !== undefined && resolve(file) !== machine.auditLog;
  const host = foreign ? { name, machineId: null, bootId: null } : { ...machine.identity, name };
  const context = { host, log, tapSocket };
  const wanted = {
    sources: once ? (['file'] as const) : sources,
    file: file !== undefined,
    syslog: !once && collect.syslog !== undefined,
    writesLog: machine.writesLog,
    foreign,
  };
  return {
    directory: resolve(collect.state ?? defaultState()),
    context,
    machine: foreign ? null : machine,
    // Where auditd names the host, records by netlink must be given the same name, or each would count twice.
    parse: { host: (!foreign && machine.node) || name },
    choose: () => chooseSources(wanted, catalogueOf(settings, machine.auditLog, once), context),
    enrich: collect.enrich && !foreign ? native.createEnricher(context) : null,
    stateReader: collect.snapshots && !foreign ? await stateReaderFor(settings) : null,
    spoolBytes: Math.round(collect.spoolMegabytes * 2 ** 20),
    heartbeatMs: Math.round(collect.heartbeatSeconds * 1000),
    version: VERSION,
  };
}

/** It writes nothing until it is given a batch. */
export async function senderFor(settings: Settings, host: string): Promise<Sender> {
  const { collect, server, token, caFile, api } = settings;
  if (collect.output) return new ContainerSender(resolve(collect.output));
  if (settings.kafka.brokers && !server)
    return (await import('../../ingest/kafka/topic.ts')).kafkaSender(settings.kafka);
  return httpSender({ server: server ?? `http://127.0.0.1:${api.port}`, token, caFile }, host);
}
