// Each part that needs koffi is imported on its own, so that the others work where it cannot load.
import type { Check, NativeParts } from '../collect/source.ts';
import { procEnricher } from './enrich.ts';
import { probeSelinux, selinuxSource } from './selinux.ts';

const ADVISED_BACKLOG = 8192;

async function auditChecks(): Promise<Check[]> {
  const status = await import('./lost.ts').then(({ auditStatus }) => auditStatus()).catch(() => null);
  // The `lost` source's probe says why.
  if (!status) return [];
  const check = (name: string, well: boolean, detail: string, fix: string): Check =>
    well ? { name, status: 'ok', detail } : { name, status: 'warn', detail, fix };
  const { enabled, pid, backlogLimit } = status;
  return [
    check(
      'audit',
      enabled,
      `kernel audit is ${enabled ? 'on' : 'off'}`,
      'run "auditctl -e 1", and boot with audit=1',
    ),
    check(
      'auditd',
      pid > 0,
      pid ? `it is process ${pid}` : 'it is not running',
      'start it, so that nothing is missed while the collector is down',
    ),
    check(
      'backlog',
      backlogLimit === 0 || backlogLimit >= ADVISED_BACKLOG,
      `the kernel queues ${backlogLimit || 'any number of'} records`,
      `put "-b ${ADVISED_BACKLOG}" in the audit rules`,
    ),
  ];
}

export const native: NativeParts = {
  async source(name) {
    if (name === 'netlink') return (await import('./netlink.ts')).netlinkSource;
    if (name === 'lost') return (await import('./lost.ts')).lostSource;
    return name === 'tap' ? (await import('./tap.ts')).tapSource : selinuxSource();
  },
  createEnricher: () => procEnricher({ proc: '/proc', selinux: probeSelinux().usable }),
  checks: auditChecks,
};
