import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { decodeRecords, eventReader } from '../../ingest/reread.ts';
import { needsShared } from '../support/files.ts';
import { bytesOf, denials, parse, PUBLIC, publicFiles, read } from './support.ts';

const LOGS = /^(?!audit-documentation).*(\.(log|txt|in)|append_avc_file|pretty\.json)$/;
const CLASS =
  /^((\w+_)?(file|socket)|dir|filesystem|process2?|capability2?|cap2?_userns|fd|dbus|service|system|key|shm|sem|msgq?|passwd|security|bpf|packet|node|netif|peer|association|perf_event|anon_inode|io_uring|user_namespace|lockdown|memprotect|nscd|(kernel|property)_service|binder|x_\w+)$/;
const textOf = (name: string) => Buffer.from(bytesOf(join(PUBLIC, name)), 'latin1').toString();
const jsonOf = (name: string) => JSON.parse(textOf(name));

/** Knows nothing of lines, stamps or records: with all spaces gone, a denial is its words, up to the next one. */
function wholeDenials(text: string) {
  return text
    .replace(/^[ \t]*[#>]+|\\$/gm, '')
    .replace(/\s+/g, '')
    .split(/avc:(?=denied|granted)|type=[A-Z_]+msg=audit/)
    .flatMap((part) => {
      const typeIn = (field: string) =>
        new RegExp(`${field}="?\\w+:(?:r:|\\w+?_r:?)([\\w.-]+?)(?:[:"]|tcontext=|tclass=)`).exec(part)?.[1];
      const perms = /^denied\{([^}]*)\}/.exec(part)?.[1];
      const [source, target] = ['s', 't'].map((side) => typeIn(`${side}rawcon`) ?? typeIn(`${side}context`));
      // The class runs on into whatever follows it, so only its start is known.
      const tclass = /tclass=([a-z]{2})/.exec(part)?.[1];
      return perms && source && target && tclass ? `${source} ${target} ${tclass} ${perms}` : [];
    });
}

function surplus(these: string[], those: string[]) {
  const counts = new Map<string, number>();
  for (const one of those) counts.set(one, (counts.get(one) ?? 0) + 1);
  return these.filter((one) => counts.set(one, (counts.get(one) ?? 0) - 1).get(one)! < 0);
}

test(
  'every whole SELinux denial is found once, and reads the same from its stored lines',
  needsShared,
  async (t) => {
    const faults = [];
    const classes = new Set<string>();
    let total = 0;
    for (const name of publicFiles(LOGS)) {
      const { events, report } = await read(join(PUBLIC, name));
      const expected = wholeDenials(textOf(name));
      const found = denials(events).map(
        (a) => `${a.source?.type} ${a.target?.type} ${a.tclass?.slice(0, 2)} ${a.perms.join('')}`,
      );
      faults.push(...report.failures);
      faults.push(...surplus(expected, found).map((one) => `${name} lost ${one}`));
      faults.push(...surplus(found, expected).map((one) => `${name} invented ${one}`));
      for (const event of events) assert.deepEqual(eventReader.restore(event), event);
      for (const { tclass } of denials(events)) classes.add(tclass!);
      total += expected.length;
    }
    assert.deepEqual(faults, []);
    assert.ok(total > 12_000);
    assert.deepEqual(
      [...classes].filter((name) => !CLASS.test(name)),
      [],
    );
    t.diagnostic(`${total} denials`);
  },
);

/** Collects comparisons, so that one run shows every difference. */
function comparison() {
  const differences: string[] = [];
  let compared = 0;
  return {
    same(where: string, ours: unknown, theirs: unknown) {
      compared++;
      if (String(ours) !== String(theirs))
        differences.push(`${where}: ${ours} here, ${theirs} there`.slice(0, 200));
    },
    done(atLeast: number) {
      assert.deepEqual(differences, []);
      assert.ok(compared >= atLeast, `only ${compared} values were compared`);
      return `${compared} values`;
    },
  };
}

// docs/log-forms.md lists the deliberate differences that the three tests below allow for.

test("fields agree with go-libaudit's", needsShared, (t) => {
  const { same, done } = comparison();
  for (const name of publicFiles(/auparse\/.*\.golden$/)) {
    for (const { record_type, raw_msg, data, sequence, '@timestamp': time } of jsonOf(name).filter(Boolean)) {
      if (!data || !/^audit\(\d+\.\d+:\d+\)/.test(raw_msg)) continue;
      const event = parse(Buffer.from(`type=${record_type.toUpperCase()} msg=${raw_msg}`).toString('latin1'))
        .events[0];
      if (!event) continue;
      const { fields, message } = decodeRecords(event.raw)[0]!;
      const { syscall, sockaddr, process, accesses } = event;
      const ours: Record<string, unknown> = { ...fields, ...message };
      if (syscall)
        Object.assign(ours, {
          arch: syscall.arch,
          syscall: syscall.name,
          exit: syscall.errno ?? syscall.exit,
        });
      if (sockaddr)
        Object.assign(ours, sockaddr, {
          family: sockaddr.family
            .replace('local', 'unix')
            .replace('unspec', '0')
            .replace('inet6', 'ipv6')
            .replace('inet', 'ipv4'),
          addr: sockaddr.address,
          path: sockaddr.address,
        });
      if (accesses[0]?.lsm === 'selinux')
        Object.assign(ours, { seresult: accesses[0].verdict, seperms: accesses[0].perms });
      if (ours.proctitle) ours.proctitle = String(ours.proctitle).replaceAll('\0', ' ');
      const where = `${name} ${sequence}`;
      same(where, [event.time, event.serial], [Date.parse(time), sequence]);
      if (data.subj_domain) same(`${where} subj`, process?.contexts.selinux?.split(':')[2], data.subj_domain);
      for (const [field, value] of Object.entries(data)) {
        if (/^(subj|obj)_|^(result|sig|old_auid|new_auid)$/.test(field)) continue;
        same(
          `${where} ${field}`,
          value === 'unset' && /^(4294967295|-1)$/.test(String(ours[field])) ? value : ours[field],
          value,
        );
      }
    }
  }
  t.diagnostic(done(800));
});

test("events agree with Laurel's", needsShared, async (t) => {
  const { same, done } = comparison();
  const text = (value: string | null) =>
    value && decodeURIComponent(value.replace(/%(?![\da-f]{2})/gi, '%25'));
  for (const name of publicFiles(/^laurel\/.*\.json$/)) {
    const log = join(PUBLIC, name.replace(/json$/, 'txt'));
    if (!existsSync(log)) continue;
    const { events } = await read(log);
    for (const line of textOf(name).trim().split('\n')) {
      const { ID, NODE, SYSCALL, EXECVE, CWD, PATH = [], PROCTITLE, SOCKADDR } = JSON.parse(line);
      const event = events.find(({ time, serial }) => `${(time! / 1000).toFixed(3)}:${serial}` === ID)!;
      const { process, syscall } = event;
      same(`${name} node`, event.host, NODE ?? null);
      if (SYSCALL) {
        for (const field of ['pid', 'ppid', 'uid', 'gid', 'euid', 'auid', 'ses', 'comm', 'exe'] as const)
          same(
            `${name} ${field}`,
            process?.[field],
            SYSCALL[field] === 4294967295 ? null : (SYSCALL[field] ?? null),
          );
        same(
          `${name} call`,
          [syscall?.number, syscall?.exit, event.keys],
          [SYSCALL.syscall, SYSCALL.exit, SYSCALL.key],
        );
        if (SYSCALL.ARCH)
          same(`${name} names`, [syscall?.arch, syscall?.name], [SYSCALL.ARCH, SYSCALL.SYSCALL]);
        if (SYSCALL.UID) same(`${name} user`, process?.user, SYSCALL.UID);
      }
      if (EXECVE) same(`${name} argv`, process?.argv, EXECVE.ARGV.map(text));
      if (CWD) same(`${name} cwd`, process?.cwd, text(CWD.cwd));
      if (PROCTITLE) same(`${name} title`, process?.title, PROCTITLE.ARGV.map(text).join(' ').trimEnd());
      if (SOCKADDR?.[0].SADDR?.port) same(`${name} port`, event.sockaddr?.port, SOCKADDR[0].SADDR.port);
      for (const { item, name: path, inode } of PATH)
        same(`${name} path`, [event.paths[item]?.name, event.paths[item]?.inode], [text(path), inode]);
    }
  }
  t.diagnostic(done(100));
});

test("decisions agree with libapparmor's", needsShared, async (t) => {
  const { same, done } = comparison();
  const outcomes: Record<string, string> = {
    DENIED: 'denied,false',
    ALLOWED: 'denied,true',
    AUDIT: 'granted,',
  };
  for (const name of publicFiles(/^apparmor\/.*\.out$/)) {
    const theirs = Object.fromEntries(
      textOf(name)
        .split('\n')
        .map((line) => line.split(/: (.*)/s)),
    );
    const kind = theirs['Event type'].replace('AA_RECORD_', '');
    if (kind === 'INVALID') continue;
    const { events } = await read(join(PUBLIC, name.replace(/out$/, 'in')));
    const [event] = events;
    const access = event?.accesses[0];
    same(`${name} outcome`, access && [access.verdict, access.permissive], outcomes[kind]);
    if (theirs['Audit subid']) same(`${name} serial`, event?.serial, theirs['Audit subid']);
    if (!access) continue;
    const { details } = access;
    const ours = {
      Operation: details.operation,
      Profile: access.source?.raw,
      Name: access.name ?? access.path ?? details.capname,
      Name2: details.name2 ?? details.target,
      Command: access.comm ?? event?.process?.exe ?? details.exe,
      PID: access.pid,
      'Denied Mask': details.denied_mask ?? details.denied ?? details.mask,
      Info: details.info,
      Peer: access.target?.raw,
      'Network family': details.family,
    };
    for (const [field, value] of Object.entries(ours))
      if (theirs[field]) same(`${name} ${field}`, value, theirs[field]);
  }
  t.diagnostic(done(800));
});
