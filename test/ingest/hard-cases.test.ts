// Faults that were reported against other audit tools.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { decodeRecords } from '../../ingest/reread.ts';
import { hex } from '../support/records.ts';
import { CONTEXTS, DENIAL, denials, only, parse, record, userRecord } from './support.ts';

test('the ENRICHED separator is in no value', () => {
  const event = only([
    record(
      'SYSCALL',
      'arch=c000003e syscall=42 success=no exit=-13 pid=700 auid=1001 uid=48 comm="httpd" key=(null)\x1dARCH=x86_64 SYSCALL=connect AUID="alice" UID="apache"',
    ),
    record(
      'SOCKADDR',
      'saddr=02001538C000020A0000000000000000\x1dSADDR={ saddr_fam=inet laddr=192.0.2.10 lport=5432 }',
    ),
  ]);
  assert.deepEqual([event.keys, event.process?.uid, event.process?.user], [[], 48, 'apache']);
  assert.deepEqual(event.sockaddr, { family: 'inet', address: '192.0.2.10', port: 5432 });
  assert.doesNotMatch(JSON.stringify([{ ...event, raw: '' }, decodeRecords(event.raw)]), /\\u001d/);
});

test('a command in hex is decoded, and a quoted name that looks like hex is not', () => {
  const event = only(
    record('AVC', `avc:  denied  { write } for  pid=812 comm=${hex('nightly sync')} name="CAFE" ${CONTEXTS}`),
  );
  assert.deepEqual([event.accesses[0]?.comm, event.accesses[0]?.name], ['nightly sync', 'CAFE']);
  assert.equal(decodeRecords(event.raw)[0]?.fields.comm, 'nightly sync');
});

test("AppArmor's status is kept whole and is no denial", () => {
  const event = only(
    record(
      'AVC',
      'apparmor="STATUS" operation="profile_replace" info="no change, left as it was" profile="unconfined" name="demo-app" pid=813 comm="apparmor_parser"',
    ),
  );
  assert.deepEqual([event.types, event.accesses], [['AVC'], []]);
  assert.equal(decodeRecords(event.raw)[0]?.fields.info, 'no change, left as it was');
});

test('uid is not taken from auid, and a doubled space is no fault', () => {
  const event = only(
    record(
      'DAEMON_START',
      'op=start ver=3.1.2 format=raw auid=4294967295 pid=640 uid=0 ses=4294967295 subj=unconfined  res=success',
    ),
  );
  assert.deepEqual(
    [event.process?.uid, event.process?.auid, Object.values(event.process!.contexts)],
    [0, null, ['unconfined']],
  );
  assert.equal(decodeRecords(event.raw)[0]?.fields.res, 'success');
});

test('a policy notice in USER_AVC is no denial, error or policy load', () => {
  for (const type of ['USER_AVC', 'USER_SELINUX_ERR']) {
    const { accesses, errors, changes } = only(
      userRecord(
        type,
        'avc:  received policyload notice (seqno=5)  exe="/usr/bin/dbus-daemon" sauid=81 hostname=? addr=? terminal=?',
      ),
    );
    assert.deepEqual([accesses, errors], [[], []]);
    assert.deepEqual(
      changes.map(({ kind, notice, value }) => [kind, notice, value]),
      [['policy-load', true, '5']],
    );
  }
});

test('journal text has no serial and no year, and none is passed off as logged', () => {
  const { events } = parse([
    `Oct  9 08:53:29 web1 audit[815]: AVC ${DENIAL}`,
    `Oct  9 08:53:30 web1 kernel: audit: type=1400 audit(1760000010.000:109): ${DENIAL}`,
  ]);
  assert.equal(denials(events).length, 2);
  assert.deepEqual(
    events.map(({ host, time, serial }) => [host, time, serial]),
    [
      ['web1', 1760000009000, null],
      ['web1', 1760000010000, 109],
    ],
  );
  assert.match(events[0]!.warnings.join(), /year/);
});

test('interleaved events keep their own records', () => {
  const call = 'arch=c000003e syscall=59 success=yes exit=0';
  const { events } = parse([
    record('SYSCALL', `${call} pid=820 comm="id"`, 110),
    record('SYSCALL', `${call} pid=821 comm="df"`, 111),
    record('PROCTITLE', 'proctitle="id"', 110),
    record('PROCTITLE', 'proctitle="df"', 111),
  ]);
  assert.deepEqual(
    events.map(({ process }) => [process?.pid, process?.title]),
    [
      [820, 'id'],
      [821, 'df'],
    ],
  );
});

test('several AVCs with no SYSCALL are one event', () => {
  const event = only([
    record('AVC', DENIAL.replace('nginx', 'launcher')),
    record('AVC', DENIAL.replace('nginx', 'job')),
  ]);
  assert.deepEqual(
    event.accesses.map(({ comm }) => comm),
    ['launcher', 'job'],
  );
});

test('swapped halves of a record are both damaged, and the next line is read', () => {
  const head = 'Oct  9 08:53:43 web1 audisp-syslog[600]: ';
  const halves = [
    `${head}ce" exe="/usr/sbin/crond" terminal=cron res=success'`,
    `${head}node=web1 ${record('CRED_REFR', `pid=825 uid=0 auid=1001 ses=5 msg='op=PAM:setcred acct="ali`)}`,
  ];
  const { events, damaged } = parse([...halves, head + record('AVC', DENIAL, 2)]);
  assert.deepEqual([damaged, denials(events).length], [2, 1]);
  assert.deepEqual(
    events.filter(({ types }) => types[0] === 'DAMAGED').map(({ raw }) => raw),
    halves,
  );
  assert.doesNotMatch(JSON.stringify(events.map(({ raw }) => decodeRecords(raw))), /ali/);
});
