import type { FindingKind, HostDrift } from '../../schema/drift.ts';
import { sha256 } from '../../schema/snapshot.ts';
import { reportConditions, type Condition } from '../alerts/conditions.ts';
import { grouped } from '../alerts/reconcile.ts';
import { isTied } from './compare.ts';
import type { DriftRequest, Fleet } from './fleet.ts';

/** The built-in rules on modes already raise these. */
const RAISED_ELSEWHERE: readonly FindingKind[] = ['mode', 'mode-mismatch'];

/** One alert for each kind. A further difference of that kind replaces it with a new one, so that it is noticed. */
function conditionsOn({ findings, partial }: HostDrift): Condition[] {
  const open = findings.filter(
    (each) =>
      !each.accepted &&
      !isTied(each) &&
      !RAISED_ELSEWHERE.includes(each.kind) &&
      (!partial || each.kind === 'label'),
  );
  return [...grouped(open, ({ kind }) => kind)].flatMap(([kind, [worst, ...rest]]) => {
    if (!worst) return [];
    const ids = [worst, ...rest].map(({ id }) => id).sort();
    return {
      subject: `${kind} ${sha256(ids.join()).slice(0, 16)}`,
      severity: worst.severity,
      summary: `Drift: ${worst.summary}${rest.length ? `, and ${rest.length} more` : ''}`,
      details: {
        kind,
        name: worst.name,
        expected: worst.expected ?? '',
        actual: worst.actual ?? '',
        by: worst.cause?.name ?? '',
      },
    };
  });
}

export async function raiseDriftAlerts(fleet: Fleet, request: DriftRequest): Promise<void> {
  const { hosts } = await fleet.report(request);
  const runs = new Map(
    (await fleet.snapshots.fleetAt(Number.MAX_SAFE_INTEGER)).map((run) => [run.host, run]),
  );
  const checks = hosts.map((host) => {
    const run = runs.get(host.host);
    const times = host.findings.flatMap(({ kind, since }) =>
      kind === 'label' && since ? Date.parse(since) : [],
    );
    return {
      host: host.host,
      time: Math.max(run?.ms ?? 0, ...times) || Date.now(),
      live: run?.live === 1,
      conditions: conditionsOn(host),
    };
  });
  await reportConditions(fleet.db, 'drift', checks);
}
