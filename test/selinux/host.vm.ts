// Installs the .deb and the server on an enforcing Debian guest. It needs root, and builds the guest in
// AVOCET_VM (default .cache/vm) if that is empty. AVOCET_VM_OUT keeps what the guest recorded.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { before, test } from 'node:test';
import { jsonLines } from '../support/command.ts';
import { ROOT, scratch } from '../support/files.ts';

const HERE = import.meta.dirname;
const VM = process.env.AVOCET_VM ?? join(ROOT, '.cache/vm');
const OUT = process.env.AVOCET_VM_OUT ?? scratch();

const run = (command: string, ...args: string[]) => execFileSync(command, args, { stdio: ['ignore', 2, 2] });
const recorded = (name: string) => readFileSync(join(OUT, name), 'utf8').trim();

/** The package as npm would install it: its build, and its production dependencies. */
function linkServer(folder: string) {
  const { packages } = JSON.parse(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'));
  const needed = Object.keys(packages).filter(
    (path) => path.lastIndexOf('node_modules/') === 0 && !packages[path].dev,
  );
  for (const path of ['dist', 'package.json', ...needed].filter((path) => existsSync(join(ROOT, path)))) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    symlinkSync(join(ROOT, path), join(folder, path));
  }
}

let events;
const from = (source: string) => events.filter(({ origin }) => origin.source === source);
const about = (page: string) => events.filter(({ accesses }) => accesses[0]?.path?.endsWith(`/${page}.html`));
const sourcesOf = (page: string) => [...new Set(about(page).map(({ origin }) => origin.source))];

before(() => {
  if (!existsSync(join(VM, 'base.img'))) run(join(HERE, 'vm'), 'build', VM);
  const payload = scratch();
  run(process.execPath, join(ROOT, 'scripts/package-collector.js'), payload);
  run(
    'cc',
    '-O2',
    '-shared',
    '-fPIC',
    '-o',
    join(payload, 'libavocet-tap.so'),
    join(ROOT, 'tap/avocet-tap.c'),
    '-ldl',
  );
  run('cc', '-o', join(payload, 'check-access'), join(HERE, 'check-access.c'), '-l:libselinux.so.1');
  cpSync(join(HERE, 'run.sh'), join(payload, 'run.sh'));
  linkServer(join(payload, 'server'));
  run(join(HERE, 'vm'), 'run', VM, payload, OUT, 'guest');
  events = jsonLines(recorded('events.json')).reverse();
});

test('the shipped units and the auditd plugin run in their own domains, on an enforcing host', () => {
  assert.doesNotMatch(recorded('run.log'), /^GAVE UP/m);
  assert.equal(recorded('mode'), 'Enforcing');
  const domains = ['collector', 'server', 'plugin'].map((name) => recorded(`${name}.context`).split(':')[2]);
  assert.deepEqual(domains, ['avocet_collector_t', 'avocet_server_t', 'avocet_collector_t']);
  const [{ host, mode, sources }] = JSON.parse(recorded('hosts.json')).items;
  assert.deepEqual(
    [host, mode, sources],
    ['guest', 'enforcing', ['netlink', 'selinux', 'tap', 'lost', 'file']],
  );
  assert.doesNotMatch(recorded('doctor.txt'), /^fail/m);
});

test("nginx's denials arrive by netlink and by file, once each, as ausearch has them", (t) => {
  const theirs = recorded('ausearch.txt').match(/(?<=^type=AVC msg=audit\()[\d.:]+(?=.*while-)/gm)!;
  const ours = [...about('while-running'), ...about('while-stopped')].flatMap(({ time, serial, accesses }) =>
    accesses.map(() => `${(Date.parse(time) / 1000).toFixed(3)}:${serial}`),
  );
  t.diagnostic(`${theirs.length} denials in ausearch, ${ours.length} stored`);
  assert.deepEqual(ours.sort(), theirs.sort());
  assert.ok(sourcesOf('while-running').includes('netlink'));
  assert.deepEqual(['while-stopped', 'without-auditd', 'by-plugin'].map(sourcesOf), [
    ['file'],
    ['netlink'],
    ['stdin'],
  ]);
});

test('a denial carries what /proc says of its process', () => {
  const { facts, bootId } = about('without-auditd')[0].origin;
  assert.match(facts['context.selinux'], /:httpd_t:/);
  assert.deepEqual([facts.unit, facts.parentComm, bootId.length], ['nginx.service', 'nginx', 36]);
});

test('with auditd stopped, setenforce, a boolean and a policy load arrive through the callbacks', () => {
  const notices = from('selinux').filter(({ time }) => Date.parse(time) > Number(recorded('auditd-stopped')));
  assert.deepEqual([...new Set(notices.map(({ origin }) => origin.facts.via))], ['libselinux']);
  const changes = notices.map(({ changes: [{ kind, value }] }) => (kind === 'mode' ? value : kind));
  assert.deepEqual(changes, ['permissive', 'enforcing', 'policy-load', 'policy-load']);
});

test("a program's SELINUX_AVC arrives through the tap with its peer context, and reaches its own callback", () => {
  const [event, ...others] = from('tap');
  const [{ source, target, perms }] = event.accesses;
  assert.deepEqual([source.type, target.type, perms, others], ['httpd_t', 'shadow_t', ['write'], []]);
  assert.equal(event.origin.selfReported, true);
  assert.match(event.origin.facts.peerContext, /^unconfined_u:unconfined_r:unconfined_t:s0[^\0]*$/);
  assert.match(recorded('check-access.txt'), /^own callback 3: avc: +denied +\{ write \}/m);
});

test("the kernel's lost count and auditd's stop become gaps", () => {
  const gaps = events.flatMap(({ gap }) => gap ?? []);
  assert.ok(gaps.some(({ reason, lost }) => reason === 'kernel-lost' && lost > 0));
  assert.ok(gaps.some(({ reason }) => reason === 'auditd-stopped'));
});

test('the confined collector can read all of a snapshot, and takes one after a change', (t) => {
  const { problems, state } = JSON.parse(recorded('snapshot.json'));
  t.diagnostic(`the collector's ${recorded('memory')}`);
  assert.deepEqual([problems, state.mode, state.booleans.httpd_enable_homedirs], [[], 'enforcing', true]);
  assert.ok(state.loadedPolicy && state.modules.some(({ name }) => name === 'avocet'));
});

test('neither the collector nor the server causes a denial', () => {
  const lines = ['audit.log', 'dmesg.txt']
    .map(recorded)
    .concat(events.map(({ raw }) => raw))
    .join('\n')
    .split('\n');
  assert.ok(lines.some((line) => /avc: +denied/.test(line)));
  assert.deepEqual(
    lines.filter((line) => /(avc: +denied|SELINUX_ERR).*avocet/.test(line)),
    [],
  );
});
