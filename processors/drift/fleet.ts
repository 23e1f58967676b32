// The fleet at one time, against a baseline.
import type {
  Acceptance,
  BaselineFile,
  DriftReport,
  Finding,
  HistoryEntry,
  HostDrift,
} from '../../schema/drift.ts';
import { UsageError } from '../../schema/errors.ts';
import { isoTime } from '../../schema/json.ts';
import type { ChangeRow } from '../../store/alerts/changes.ts';
import type { Connection } from '../../store/connection.ts';
import { Documents } from '../../store/documents.ts';
import { MAX_RUNS, Snapshots, type Run } from '../../store/drift/snapshots.ts';
import { grouped } from '../alerts/reconcile.ts';
import { baselineFrom, expectationsOf, majorityOf, tiesIn, type Baseline } from './baseline.ts';
import { dated, findingsInLog, notesOnLog, recordedChanges } from './causes.ts';
import { Comparer, isTied } from './compare.ts';
import { byRisk, riskOf } from './difference.ts';
import { labelFindings, labelRecords } from './labels.ts';
import { Policies } from './policies.ts';
import { COMPARED_KINDS, profilesOf, type Profile } from './profiles.ts';

export interface DriftRequest {
  /** Now, unless given. */
  at?: number | undefined;
  /** A host's name, or a file. Each group's majority, unless given. */
  baseline?: string | BaselineFile | undefined;
  groupBy?: string[] | undefined;
  /** Report on this host alone. The whole fleet still makes the baseline. */
  host?: string | undefined;
}

interface Member {
  run: Run;
  profile: Profile;
  group: string;
}

const DEFAULT_GROUPING = ['os', 'policy'];
/** Without a time, a snapshot from a host whose clock is ahead counts too. */
const LATEST = Date.UTC(2299, 0, 1);

function groupOf({ labels }: Run, { state }: Profile, groupBy: readonly string[]): string {
  const given = new Map<string, string | null>([
    ['os', state.os],
    ['policy', state.policyName],
    ...Object.entries(JSON.parse(labels) as Record<string, string>),
  ]);
  return groupBy.map((label) => `${label}=${given.get(label) ?? 'unknown'}`).join(', ') || 'all';
}

function verdictOn(
  host: Omit<HostDrift, 'drifted' | 'tied' | 'severity'>,
  acceptances: readonly Acceptance[] = [],
): HostDrift {
  const findings = host.findings
    .map((each) => {
      const accepted = acceptances.find(({ finding }) => finding === each.id);
      return accepted ? { ...each, accepted } : each;
    })
    .sort(byRisk);
  const open = findings.filter(({ accepted }) => !accepted);
  const worst = open.find((each) => !isTied(each));
  const { group, partial, snapshotTime, notes, unknown } = host;
  return {
    host: host.host,
    drifted: worst !== undefined,
    tied: open.some(isTied),
    severity: worst?.severity ?? null,
    group,
    partial,
    snapshotTime,
    notes,
    findings,
    unknown,
  };
}

export class Fleet {
  readonly snapshots: Snapshots;
  readonly policies: Policies;
  readonly acceptances: Documents<Acceptance>;

  constructor(
    readonly db: Connection,
    private readonly groupBy = DEFAULT_GROUPING,
  ) {
    this.snapshots = new Snapshots(db);
    this.policies = new Policies(db);
    this.acceptances = new Documents(db, 'drift-acceptance');
  }

  async report(request: DriftRequest = {}): Promise<DriftReport> {
    const { baseline, at = LATEST } = request;
    const now = request.at ?? Date.now();
    const { groups, comparers } = await this.arrange(request);
    const wanted = (host: string): boolean => request.host === undefined || host === request.host;
    const members = [...groups.values()].flat();
    const labels = await labelRecords(this.db).list(request.host);
    const inForce = [...(await this.acceptances.list()).values()].filter(
      ({ from, until }) => Date.parse(from) <= now && now < Date.parse(until),
    );
    const accepted = grouped(inForce, ({ host }) => host);

    const hosts: HostDrift[] = [];
    const shown = members.filter(({ run }) => wanted(run.host));
    const findings = await this.findingsOn(shown, comparers, at);
    for (const { run, profile, group } of shown) {
      const comparer = comparers.get(group);
      const notes = [...profile.notes];
      if (baseline === undefined && groups.get(group)?.length === 1)
        notes.push('It has no peer in its group.');
      if (Object.keys(comparer?.baseline ?? {}).length === 0)
        notes.push('The baseline says nothing of its group.');
      const host = {
        host: run.host,
        group,
        partial: false,
        snapshotTime: isoTime(Math.min(run.until, at)),
        notes,
        findings: [...(findings.get(run.host) ?? []), ...labelFindings(labels.get(run.host), at)],
        unknown: (await comparer?.compare(profile))?.unknown ?? [],
      };
      hosts.push(verdictOn(host, accepted.get(run.host)));
    }

    await this.policies.save();

    const covered = new Set(members.map(({ run }) => run.host));
    const labeled = [...labels].flatMap(([host, { spells }]) =>
      spells.some(({ from }) => from <= at) ? host : [],
    );
    const others = [...new Set([...(await this.snapshots.hostsWithEvents(at)), ...labeled])].filter(
      (host) => !covered.has(host) && wanted(host),
    );
    const changes = await recordedChanges(this.db, others, at);
    // A log does not tell a host's group, so a baseline applies only if it is the only one.
    const [only, second] = new Set(comparers.values());
    for (const host of others) {
      const rows = changes.get(host) ?? [];
      const found = [
        ...findingsInLog(rows, second ? {} : (only?.baseline ?? {})),
        ...labelFindings(labels.get(host), at),
      ];
      const partial = {
        host,
        group: null,
        partial: true,
        snapshotTime: null,
        findings: found,
        unknown: [...COMPARED_KINDS],
        notes: notesOnLog(rows),
      };
      hosts.push(verdictOn(partial, accepted.get(host)));
    }
    if (request.host !== undefined && hosts.length === 0)
      throw new UsageError(`nothing is stored for the host ${request.host}`);

    const drifted = grouped(
      hosts.filter((host) => host.drifted),
      ({ group }) => group ?? '',
    );
    return {
      time: isoTime(now),
      baseline:
        typeof baseline === 'string'
          ? { kind: 'host', host: baseline }
          : { kind: baseline ? 'file' : 'majority', host: null },
      groups: Array.from(groups, ([name, { length }]) => ({
        name,
        hosts: length,
        drifted: drifted.get(name)?.length ?? 0,
      })),
      hosts: hosts.sort(
        (a, b) =>
          riskOf(b.severity) - riskOf(a.severity) ||
          Number(b.tied) - Number(a.tied) ||
          (a.host < b.host ? -1 : 1),
      ),
    };
  }

  /** The majority of each group, or one host's state for its own group. */
  async baselineFile(request: DriftRequest): Promise<BaselineFile> {
    const { groups, comparers, groupBy } = await this.arrange(request);
    const chosen = [...groups].filter(
      ([, members]) =>
        request.baseline === undefined || members.some(({ run }) => run.host === request.baseline),
    );
    if (chosen.length === 0) throw new UsageError('no snapshot is stored; take one with "avocet snapshot"');
    const entries = chosen.map(([name]) => {
      const baseline = comparers.get(name)?.baseline ?? {};
      const [tie] = tiesIn(baseline);
      if (tie) throw new UsageError(`the group ${name} is tied on ${tie}; choose a host with --baseline`);
      return [name, expectationsOf(baseline)];
    });
    return { format: 1, groupBy, groups: Object.fromEntries(entries.sort()) };
  }

  /** Newest first. */
  async history(host: string, at = LATEST): Promise<HistoryEntry[]> {
    const runs = await this.snapshots.history([host], at);
    const profiles = await this.profiles(runs);
    const rows = (await recordedChanges(this.db, [host], at)).get(host) ?? [];
    const entries: HistoryEntry[] = [];
    for (const [place, run] of runs.entries()) {
      const previous = runs[place + 1];
      if (!previous && runs.length === MAX_RUNS) break;
      const [now, before] = [profiles.get(run.state), profiles.get(previous?.state ?? '')];
      let changes: Finding[] = [];
      if (now && before && previous) {
        const comparer = new Comparer(majorityOf([before]), this.policies);
        const old = new Set((await comparer.compare(before)).differences.map(({ id }) => id));
        const { differences } = await comparer.compare(now);
        changes = differences
          .filter(({ id }) => !old.has(id))
          .map((each) => dated(each, rows, run.ms, previous.until));
      }
      entries.push({ time: isoTime(run.ms), until: isoTime(run.until), first: !previous, changes });
    }
    await this.policies.save();
    return entries;
  }

  private async profiles(runs: readonly Run[]): Promise<Map<string, Profile>> {
    return profilesOf(
      this.db,
      this.policies,
      await this.snapshots.states([...new Set(runs.map(({ state }) => state))]),
    );
  }

  private async arrange({ at = LATEST, baseline, ...request }: DriftRequest): Promise<{
    groups: Map<string, Member[]>;
    comparers: Map<string, Comparer>;
    groupBy: string[];
  }> {
    const groupBy = typeof baseline === 'object' ? baseline.groupBy : (request.groupBy ?? this.groupBy);
    const runs = await this.snapshots.fleetAt(at);
    const profiles = await this.profiles(runs);
    const members = runs.flatMap((run) => {
      const profile = profiles.get(run.state);
      return profile ? { run, profile, group: groupOf(run, profile, groupBy) } : [];
    });
    const groups = grouped(members, ({ group }) => group);

    let shared: Comparer | undefined;
    if (typeof baseline === 'string') {
      const chosen = members.find(({ run }) => run.host === baseline);
      if (!chosen)
        throw new UsageError(
          `the baseline ${baseline} has no snapshot${at === LATEST ? '' : ' at that time'}`,
        );
      shared = new Comparer(majorityOf([chosen.profile]), this.policies);
    }
    const inFile = new Map(typeof baseline === 'object' ? Object.entries(baseline.groups) : []);
    const baselineOf = (name: string, group: Member[]): Baseline =>
      baseline ? baselineFrom(inFile.get(name) ?? {}) : majorityOf(group.map(({ profile }) => profile));
    const comparers = new Map(
      Array.from(groups, ([name, group]) => [
        name,
        shared ?? new Comparer(baselineOf(name, group), this.policies),
      ]),
    );
    return { groups, comparers, groupBy };
  }

  /** A difference began with the first of the unbroken series of snapshots that show it. */
  private async findingsOn(
    members: Member[],
    comparers: Map<string, Comparer>,
    at: number,
  ): Promise<Map<string, Finding[]>> {
    const differing: Member[] = [];
    for (const member of members)
      if ((await comparers.get(member.group)?.compare(member.profile))?.differences.length)
        differing.push(member);
    const names = differing.map(({ run }) => run.host);
    const runs = await this.snapshots.history(names, at);
    const current = new Map(members.map(({ run, profile }) => [run.state, profile]));
    const profiles = new Map([
      ...current,
      ...(await this.profiles(runs.filter(({ state }) => !current.has(state)))),
    ]);
    const histories = grouped(runs, ({ host }) => host);
    const changes = await recordedChanges(this.db, names, at);

    const findings = new Map<string, Finding[]>();
    for (const { run, profile, group } of differing) {
      const comparer = comparers.get(group);
      if (!comparer) continue;
      const earlier = (histories.get(run.host) ?? []).filter(({ ms }) => ms < run.ms);
      const past = earlier.map((each) => ({ ...each, profile: profiles.get(each.state) }));
      findings.set(run.host, await traced(comparer, profile, run.ms, past, changes.get(run.host) ?? []));
    }
    return findings;
  }
}

async function traced(
  comparer: Comparer,
  profile: Profile,
  time: number,
  past: (Run & { profile: Profile | undefined })[],
  rows: ChangeRow[],
): Promise<Finding[]> {
  const { differences } = await comparer.compare(profile);
  const spans = differences.map((difference) => ({ difference, first: time, before: null as number | null }));
  for (const run of past) {
    const open = spans.filter(({ before }) => before === null);
    if (open.length === 0 || !run.profile) break;
    const then = await comparer.compare(run.profile);
    for (const span of open) {
      if (then.differences.some(({ id }) => id === span.difference.id)) span.first = run.ms;
      // A snapshot that could not read the value does not show that it was right.
      else if (!then.unknown.includes(span.difference.kind)) span.before = run.until;
    }
  }
  return spans.map(({ difference, first, before }) => dated(difference, rows, first, before));
}
