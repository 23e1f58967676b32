// The small policy of fixtures/small.conf. Run this file to compile the fixtures again.
import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { readPolicy } from '../../policy/read.ts';
import { scratch } from '../support/files.ts';
import { toolFor } from './debian.ts';

export const VERSIONS = [29, 30, 31, 32, 33, 34, 35];

export const fixture = (name: string) => join(import.meta.dirname, 'fixtures', name);

export const smallPolicy = (name = 'before.33') => readPolicy(readFileSync(fixture(name)));

export const FILE_CONTEXTS = '/.* <<none>>\n/www(/.*)? system_u:object_r:page_t:s0\n';

/** An AVC line for `SOURCE TARGET:CLASS PERM...`, where a bare type stands for a plain context. */
export function denial(access: string, fields = '', stamp = '1700000000.000:1') {
  const [, source, target, tclass, perms] = /^(\S+) (\S+):(\S+) (.*)$/.exec(access)!;
  const context = (name: string, role: string) => (name.includes(':') ? name : `system_u:${role}:${name}:s0`);
  const contexts = `scontext=${context(source!, 'system_r')} tcontext=${context(target!, target === source ? 'system_r' : 'object_r')}`;
  return `type=AVC msg=audit(${stamp}): avc:  denied  { ${perms} } for  pid=1 comm="web" ${fields} ${contexts} tclass=${tclass} permissive=0\n`;
}

/** The root tree of a host that runs the small policy, with these booleans switched. */
export function smallTree(running = {}, policy = 'before.33') {
  const root = scratch();
  const booleans = {
    lockdown: true,
    read_home: false,
    scripts: false,
    share_all: false,
    uploads: false,
    ...running,
  };
  const files = {
    'etc/hostname': 'small\n',
    'etc/selinux/config': 'SELINUX=enforcing\nSELINUXTYPE=small\n',
    'etc/selinux/small/policy/policy.33': readFileSync(fixture(policy)),
    'etc/selinux/small/contexts/files/file_contexts': FILE_CONTEXTS,
    'sys/fs/selinux/enforce': '1',
    ...Object.fromEntries(
      Object.entries(booleans).map(([name, on]) => [`sys/fs/selinux/booleans/${name}`, on ? '1 1' : '0 0']),
    ),
  };
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content);
  }
  return root;
}

export function smallSource(version: number, side = 'before') {
  return readFileSync(fixture('small.conf'), 'utf8')
    .split('\n')
    .filter((line) => {
      const [, since, only] = / #(?:since (\d+)|(before|after))$/.exec(line) ?? [];
      return since ? version >= Number(since) : (only ?? side) === side;
    })
    .join('\n');
}

export function compile(source: string, version: number, flags = ['-M']) {
  const base = join(scratch(), 'policy');
  writeFileSync(`${base}.conf`, source);
  execFileSync(toolFor(version, 'checkpolicy'), [...flags, '-c', `${version}`, '-o', base, `${base}.conf`], {
    stdio: 'pipe',
  });
  return base;
}

if (process.argv[1] === import.meta.filename) {
  for (const version of VERSIONS)
    copyFileSync(compile(smallSource(version), version), fixture(`before.${version}`));
  copyFileSync(compile(smallSource(33, 'after'), 33), fixture('after.33'));
}
