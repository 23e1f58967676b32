import { isLocked } from '../../ingest/collect/lock.ts';
import { obstacles, type Choice } from '../../ingest/collect/select.ts';
import type { Check, Log } from '../../ingest/collect/source.ts';
import { stateChecks } from '../../ingest/collect/state-checks.ts';
import { native } from '../../ingest/native/index.ts';
import { InputError } from '../../schema/errors.ts';
import { counted, printable } from '../../schema/text.ts';
import type { CollectOptions } from '../commands/collect.ts';
import { print, printJson } from '../output/print.ts';
import { loadCollectSettings, planCollector, senderFor, type Plan } from './collect-setup.ts';

const ignore = (): void => undefined;
const QUIET: Log = { debug: ignore, info: ignore, warn: ignore, error: ignore };

function sourceChecks(choices: Choice[], running: boolean): Check[] {
  const blocking = obstacles(choices);
  return choices.map((choice) => {
    const { name, kind, reason, fix } = choice;
    if (kind) return { name, status: 'ok', detail: reason };
    if (running && reason.includes('EADDRINUSE'))
      return { name, status: 'ok', detail: 'its address is in use, as expected while a collector runs' };
    return { name, status: blocking.includes(choice) ? 'fail' : 'warn', detail: reason, fix };
  });
}

function hostCheck({ context, machine }: Plan): Check {
  const { name } = context.host;
  if (!machine?.node || machine.node === name) return { name: 'host', status: 'ok', detail: name };
  const detail = `heartbeats are sent as ${name}, but auditd names its records ${machine.node}`;
  return { name: 'host', status: 'warn', detail, fix: 'drop --host, or change name_format in auditd.conf' };
}

function lines({ name, status, detail, fix }: Check): string {
  const finding = `${status.padEnd(4)}  ${name.padEnd(9)} ${printable(detail)}\n`;
  return fix && status !== 'ok' ? `${finding}${' '.repeat(16)}fix: ${printable(fix)}\n` : finding;
}

export async function doctor(options: CollectOptions): Promise<void> {
  const settings = await loadCollectSettings(options);
  const plan = await planCollector(settings, QUIET);
  const { directory, context, machine, spoolBytes } = plan;
  const sender = await senderFor(settings, context.host.name);
  const running = await isLocked(directory).catch(() => false);
  const choices = await plan.choose();
  const usesKernel = machine && choices.some(({ name }) => name === 'netlink');
  const checks: Check[] = [
    hostCheck(plan),
    { name: 'collector', status: 'ok', detail: `${running ? 'one' : 'none'} is running on ${directory}` },
    ...stateChecks(directory, spoolBytes),
    ...sourceChecks(choices, running),
    ...(usesKernel ? await native.checks(context) : []),
    ...((await sender.check?.()) ?? []),
  ];
  await sender.close();

  if (options.json) await printJson(checks.map((check) => ({ ...check, fix: check.fix ?? null })));
  else await print(checks.map(lines).join(''));
  const failed = checks.filter(({ status }) => status === 'fail').length;
  if (failed > 0) throw new InputError(`${counted(failed, 'check')} failed`);
}
