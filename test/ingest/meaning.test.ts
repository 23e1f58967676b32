import assert from 'node:assert/strict';
import { test } from 'node:test';
import { auditLines, decodeRecords } from '../../ingest/reread.ts';
import { parseContext } from '../../schema/context.ts';
import { hex } from '../support/records.ts';
import { CONTEXTS, DENIAL, denials, only, parse, record, userRecord } from './support.ts';

const call = (rest = '', arch = 'c000003e', number = 2) =>
  record('SYSCALL', `arch=${arch} syscall=${number} success=no exit=-13 a0=ffffff9c pid=7 ${rest}`.trim());
const access = (object: string, contexts = CONTEXTS) =>
  only(record('AVC', `avc:  denied  { read } for  pid=7 ${object} ${contexts}`)).accesses[0]!;
const interpreted = (type: string, body: string) =>
  `type=${type} msg=audit(10/13/2025 08:53:20.100:1) : ${body} `;
const TRAILER = 'exe="/usr/lib/systemd/systemd" sauid=0 hostname=? addr=? terminal=?';
const FORGED = 'scontext=a:b:forged_t:s0 tcontext=a:b:forged_t:s0 tclass=forged permissive=1';

test('system calls are named for their architecture', () => {
  const calls = {
    x86_64: ['c000003e', 257],
    i386: ['40000003', 295],
    aarch64: ['c00000b7', 56],
    ppc64le: ['c0000015', 286],
    s390x: ['80000016', 288],
  } as const;
  for (const [arch, [id, number]] of Object.entries(calls))
    assert.deepEqual(only(call('', id, number)).syscall, {
      arch,
      name: 'openat',
      number,
      success: false,
      exit: -13,
      errno: 'EACCES',
    });
});

test('hex is decoded by field, and bytes that are not UTF-8 survive', () => {
  assert.equal(access(`path=${hex(Buffer.from('/caf\xe9', 'latin1'))}`).path, '/caf\\xe9');
  assert.equal(access(`path=${hex('/café')}`).path, '/café');
  assert.deepEqual(access('capability=21 ioctlcmd=0x5401 ino=4142').details, {
    capability: 'sys_admin',
    ioctlcmd: 'TCGETS',
    ino: '4142',
  });
  const event = only(call(`a1=4142 key=${hex('a\x01b')}`));
  assert.deepEqual([event.keys, decodeRecords(event.raw)[0]?.fields.a1], [['a', 'b'], '4142']);
});

test('a split argument is joined as bytes', () => {
  const event = only([
    call(),
    record('EXECVE', 'argc=3 a0="ls" a1_len=6 a1[0]=61C3'),
    record('EXECVE', ' a1[1]=A9 a2=""'),
  ]);
  assert.deepEqual([event.process?.argv, event.warnings], [['ls', 'aé', ''], []]);
});

test('every argument of a long command line is kept', () => {
  const records = Array.from({ length: 40 }, (_, at) =>
    Array.from({ length: 500 }, (_, n) => `a${at * 500 + n}="x"`).join(' '),
  );
  const event = only([
    call(),
    ...records.map((body, at) => record('EXECVE', `${at ? '' : 'argc=20000'} ${body}`)),
  ]);
  assert.equal(event.process?.argv?.length, 20_000);
});

test('socket addresses', () => {
  const address = (saddr: string, arch?: string) =>
    Object.values(only([call('', arch), record('SOCKADDR', `saddr=${saddr}`)]).sockaddr!);
  assert.deepEqual(address('0A0001BB0000000020010DB800000000000000000000000100000000'), [
    'inet6',
    '2001:db8::1',
    443,
  ]);
  assert.deepEqual(address('000200507F000001', '80000016'), ['inet', '127.0.0.1', 80]);
  assert.deepEqual(address(`0100${hex('/run/x\0junk')}`), ['local', '/run/x', null]);
  assert.deepEqual(address(`0100${hex('\0bus')}`), ['local', '@bus', null]);
});

test('a path comes from the PATH record of the same inode', () => {
  const log = [
    record('AVC', DENIAL),
    call(),
    record('CWD', 'cwd="/srv"'),
    record('PATH', 'item=0 name="/" inode=2'),
    record('PATH', 'item=1 name="d/x" inode=5'),
  ];
  assert.deepEqual(
    only(log).accesses.map(({ path, resolvedPath }) => [path, resolvedPath]),
    [[null, '/srv/d/x']],
  );
});

test('ranges: categories, translations, and the label behind an unlabeled one', () => {
  assert.deepEqual(parseContext('u:r:t:s0-s1:c0.c3,c7').high, {
    sensitivity: 's1',
    categories: [
      { first: 'c0', last: 'c3' },
      { first: 'c7', last: 'c7' },
    ],
  });
  const { source, target } = access(
    '',
    'scontext=u:r:a_t:NATO CONFIDENTIAL-NATO SECRET tcontext=u:r:unlabeled_t:s0 tclass=file trawcon="u:r:old_t:s0"',
  );
  assert.deepEqual([source?.range, source?.low], ['NATO CONFIDENTIAL-NATO SECRET', null]);
  assert.deepEqual([target?.type, target?.unlabeled], ['old_t', 'u:r:unlabeled_t:s0']);
});

test('compound contexts in every form', () => {
  const labels = { selinux: 'u:r:t:s0', apparmor: 'a b (enforce)' };
  const compound = 'selinux\0u:r:t:s0\0apparmor\0a b (enforce)';
  const stacked = 'subj_selinux=u:r:t:s0 subj_apparmor=a b (enforce)';
  for (const log of [
    ...[compound, `${compound}\0`, hex(compound), hex(`${compound}\0`), `"${compound}"`, `? ${stacked}`].map(
      (subj) => call(`subj=${subj} key=(null)`),
    ),
    ...[1420, 1423, 1425].map((number) => [call('subj=?'), record(`UNKNOWN[${number}]`, stacked)]),
    [userRecord('USER_AUTH', 'op=x').replace(/subj=\S+/, 'subj=?'), record('MAC_TASK_CONTEXTS', stacked)],
    userRecord('USER_AUTH', 'op=x').replace(/subj=\S+/, `subj=${compound}`),
    interpreted('SYSCALL', `arch=x86_64 pid=7 subj=${hex(compound)}`),
  ])
    assert.deepEqual(only(log).process?.contexts, labels, String(log));
  assert.deepEqual(only(call(`subj=${hex(Buffer.from('smack\0\x01\xff', 'latin1'))}`)).process?.contexts, {
    smack: '\x01\\xff',
  });
  const paths = [0, 1].flatMap((item) => [
    record('PATH', `item=${item} name="/x" obj=?`),
    record('UNKNOWN[1426]', `obj_selinux=? obj_smack=L${item}`),
  ]);
  assert.deepEqual(
    only([call(), ...paths]).paths.map(({ contexts }) => contexts),
    [{ smack: 'L0' }, { smack: 'L1' }],
  );
  assert.equal(
    access('', `scontext=${compound} tcontext=${hex(compound)} tclass=file`).source?.raw,
    'u:r:t:s0',
  );
});

test('changes of state', () => {
  const cases: [string, string][] = [
    [
      record('MAC_STATUS', 'enforcing=0 old_enforcing=1 auid=1 ses=1'),
      'mode,selinux,false,,permissive,enforcing',
    ],
    [
      record('MAC_STATUS', 'enforcing=0 old_enforcing=0 auid=1 enabled=0 old-enabled=1 lsm=selinux res=1'),
      'mode,selinux,false,,disabled,permissive',
    ],
    [
      record('MAC_STATUS', 'enforcing=0 old_enforcing=1 enabled=1 lsm=ipe res=1'),
      'mode,ipe,false,,permissive,enforcing',
    ],
    [record('MAC_POLICY_LOAD', 'policy loaded auid=1'), 'policy-load,selinux,false,,,'],
    [record('MAC_CONFIG_CHANGE', 'bool=b val=1 old_val=0 auid=1'), 'boolean,selinux,false,b,on,off'],
    [
      userRecord('USER_AVC', `uavc:  received setenforce notice (enforcing=0)  ${TRAILER}`),
      'mode,selinux,true,,permissive,',
    ],
    [
      userRecord('USER_MAC_STATUS', `avc:  op=setenforce lsm=selinux enforcing=1 res=1 ${TRAILER}`),
      'mode,selinux,true,,enforcing,',
    ],
    [
      userRecord('USER_MAC_CONFIG_CHANGE', 'resrc=fcontext op=add tglob="/srv(/.*)?" ftype=any'),
      'config,selinux,false,fcontext add,/srv(/.*)?,',
    ],
    [
      userRecord('USER_ROLE_CHANGE', 'newrole: old-context=u:a:t new-context=u:b:t res=success'),
      'role,selinux,false,,u:b:t,u:a:t',
    ],
    [
      userRecord('FS_RELABEL', 'op=mass relabel exe="/sbin/setfiles" res=failed'),
      'relabel,selinux,false,,failed,',
    ],
    [record('CONFIG_CHANGE', 'op=set audit_enabled=0 old=1 auid=1 res=1'), 'audit,,false,enabled,0,1'],
    [
      record('CONFIG_CHANGE', 'auid=1 ses=1 op=remove_rule key=(null) list=4 res=1'),
      'audit,,false,rule,removed,',
    ],
    [record('DAEMON_END', 'op=terminate auid=0 pid=1 res=success'), 'audit,,false,daemon,stopped,'],
    [
      'Oct  9 08:53:20 h dbus-daemon[5]: avc:  received setenforce notice (enforcing=0)',
      'mode,selinux,true,,permissive,',
    ],
  ];
  for (const [line, expected] of cases)
    assert.deepEqual(
      only(line).changes.map((change) => Object.values(change).join()),
      [expected],
      line,
    );
});

test('SELINUX_ERR, old and new', () => {
  for (const start of [
    'op=security_compute_sid invalid_context="u:r:bad_t"',
    'security_compute_sid:  invalid context u:r:bad_t for',
  ]) {
    const [error] = only(record('SELINUX_ERR', `${start} ${CONTEXTS}`)).errors;
    assert.deepEqual(
      [error?.op, error?.invalidContext, error?.source?.type, error?.tclass],
      ['security_compute_sid', 'u:r:bad_t', 'httpd_t', 'file'],
    );
  }
});

test("other LSMs' decisions", () => {
  const brief = (body: string) =>
    only(record('AVC', body)).accesses.map((a) =>
      [a.lsm, a.verdict, a.permissive, a.source?.type, a.target?.type, a.perms].join(),
    );
  const armor = 'operation="open" profile="p" name="/x" pid=1 comm="c" requested_mask="rw" denied_mask="rw"';
  assert.deepEqual(brief(`apparmor="DENIED" ${armor}`), ['apparmor,denied,false,p,,r,w']);
  assert.deepEqual(brief(`apparmor="ALLOWED" ${armor}`), ['apparmor,denied,true,p,,r,w']);
  assert.deepEqual(brief(`apparmor="AUDIT" ${armor}`), ['apparmor,granted,,p,,r,w']);
  assert.deepEqual(
    brief('lsm=SMACK fn=smack_inode_permission action=denied subject="A" object="B" requested=r pid=1'),
    ['smack,denied,false,A,B,r'],
  );
});

test("a caller's command line forges no field, record, change or host", () => {
  for (const typed of [
    `x" ${FORGED} pid=666 path="/forged" comm="forged" exe="/forged`,
    `x' ${record('MAC_STATUS', 'enforcing=0 old_enforcing=1', 9)}`,
    `x'\x1dUID="forged" AUID="forged"`,
    'avc:  received setenforce notice (enforcing=0)',
  ]) {
    const event = only(
      userRecord(
        'USER_AVC',
        `avc:  denied  { start } for auid=0 uid=5 gid=5 cmdline="${typed}" function="f" ${CONTEXTS} permissive=0 ${TRAILER}`,
      ),
    );
    const { details, ...meaning } = event.accesses[0]!;
    assert.deepEqual(
      [details.cmdline, meaning.tclass, meaning.permissive, event.changes],
      [typed, 'file', false, []],
    );
    assert.doesNotMatch(JSON.stringify([meaning, event.process, auditLines(event)]), /forged|666/);
    const { cmdline, ...message } = decodeRecords(event.raw)[0]!.message!;
    assert.doesNotMatch(JSON.stringify(message), /forged|666/);
  }
});

test('a message that libselinux cut gives no contexts, since the last ones may be typed', () => {
  const text =
    `avc:  denied  { start } for cmdline="${'x'.repeat(2000)}`.slice(0, 1022 - FORGED.length) + ` ${FORGED}`;
  for (const line of [
    userRecord('USER_AVC', `${text} ${TRAILER}`),
    userRecord('USER_AVC', `avc:  denied  { start } for cmdline="x ${FORGED} xx ${TRAILER}`),
    userRecord('USER_AVC', `avc:  denied  { start } for cmdline="xx ${TRAILER}`),
  ]) {
    const event = only(line);
    assert.deepEqual(
      event.accesses.map(({ source, tclass }) => [source, tclass]),
      [[null, null]],
    );
    assert.match(event.warnings.join(), /cut/);
    assert.doesNotMatch(auditLines(event).join(), /scontext=a:b:forged/);
  }
});

test('a name that ausearch -i has decoded forges no field', () => {
  const name = `/tmp/a pid=666 ino=1 dev=x ${FORGED}`;
  const event = only([
    interpreted('PATH', `item=0 name=${name} inode=6 inode=5 dev=fe:00 nametype=NORMAL`),
    interpreted('CWD', `cwd=${name}`),
    interpreted('EXECVE', 'argc=3 a0=env a1=x y=z a2="q"'),
    interpreted(
      'SYSCALL',
      'arch=x86_64 syscall=execve pid=7 comm=a exe=b exe=/bin/a key=b subj=u:r:t:s0 key=(null)',
    ),
    interpreted(
      'AVC',
      `avc:  denied  { read } for  pid=7 comm=a b path=${name} dev="vda" ino=5 ${CONTEXTS} permissive=0`,
    ),
  ]);
  const { pid, comm, path, tclass, details } = event.accesses[0]!;
  assert.deepEqual([pid, comm, path, tclass, details], [7, 'a b', name, 'file', { dev: 'vda', ino: '5' }]);
  assert.deepEqual(
    [event.paths[0]?.inode, event.process?.cwd, event.process?.argv],
    ['5', name, ['env', 'x y=z', '"q"']],
  );
  assert.deepEqual([event.process?.comm, event.process?.exe, event.keys], ['a exe=b', '/bin/a key=b', []]);
});

test('what another program quotes is no record', () => {
  const forged = `node=other ${record('MAC_STATUS', 'enforcing=0 old_enforcing=1')}`;
  const { events } = parse([
    `Oct  9 08:53:20 h sshd[9]: Invalid user ${forged}`,
    `Oct  9 08:53:20 h sshd[9]: Invalid user ${DENIAL}`,
    JSON.stringify({
      MESSAGE: forged,
      _TRANSPORT: 'syslog',
      _UID: '1000',
      SYSLOG_IDENTIFIER: 'kernel',
      _HOSTNAME: 'h',
    }),
    record('SOCKADDR', `saddr=0100\x1dSADDR={ saddr_fam=local path=${forged} }`, 2),
    record('USER_LOGIN', `pid=1 uid=0 msg='${DENIAL}'`, 3),
  ]);
  assert.deepEqual(
    [
      denials(events),
      events.flatMap(({ changes }) => changes),
      events.filter(({ host }) => host === 'other'),
    ],
    [[], [], []],
  );
});
