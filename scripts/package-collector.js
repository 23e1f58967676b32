// Builds a collector-only tarball and .deb for this machine's architecture, in the given folder or release/.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { build } from 'esbuild';

const root = join(import.meta.dirname, '..');
const out = resolve(process.argv[2] ?? join(root, 'release'));
const { version } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const architecture = { x64: 'amd64', ia32: 'i386', arm: 'armhf' }[process.arch] ?? process.arch;
const name = `avocet-collector_${version}_${architecture}`;

const tree = mkdtempSync(join(tmpdir(), 'avocet-package-'));
process.on('exit', () => rmSync(tree, { recursive: true, force: true }));
process.umask(0o022);
const home = join(tree, 'usr/lib/avocet-collector');
const put = (from, to) => cpSync(join(root, from), join(tree, to), { recursive: true, dereference: true });

const { metafile } = await build({
  absWorkingDir: root,
  entryPoints: { avocet: 'cli/collector-main.ts' },
  outdir: join(home, 'dist'),
  bundle: true,
  splitting: true,
  external: ['koffi'],
  banner: {
    js: "import { createRequire as _createRequire } from 'node:module';\nconst require = _createRequire(import.meta.url);",
  },
  platform: 'node',
  format: 'esm',
  target: 'node20',
  metafile: true,
  legalComments: 'inline',
  logLevel: 'warning',
});
writeFileSync(
  join(home, 'package.json'),
  JSON.stringify({ name: 'avocet-collector', version, type: 'module' }),
);

const libraries = new Set(
  Object.keys(metafile.inputs).flatMap((path) => /.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []),
);
for (const library of libraries) {
  const folder = library.replace(/.*node_modules\//, '');
  if (/^(chdb|fastify)$/.test(folder)) throw new Error(`the collector must not import ${folder}`);
  const filter = (path) => path === resolve(root, library) || /\/licen[cs]e[^/]*$/i.test(path);
  cpSync(resolve(root, library), join(tree, 'usr/share/doc/avocet-collector/licenses', folder), {
    recursive: true,
    filter,
  });
}
const koffi = ['package.json', 'LICENSE.txt', 'index.js', 'src/koffi/index.js', 'src/koffi/src/static.js'];
for (const path of [...koffi.map((file) => `koffi/${file}`), `@koromix/koffi-linux-${process.arch}`])
  put(`node_modules/${path}`, `usr/lib/avocet-collector/node_modules/${path}`);

put('deploy/avocet-collector', 'usr/bin/avocet-collector');
put('deploy/systemd/avocet-collector.service', 'usr/lib/systemd/system/avocet-collector.service');
put('deploy/auditd/avocet.conf', 'etc/audit/plugins.d/avocet.conf');
put('deploy/selinux', 'usr/share/avocet/selinux');
put('deploy/systemd', 'usr/share/avocet/systemd');
put('tap', 'usr/share/avocet/tap');

mkdirSync(out, { recursive: true });
execFileSync('tar', [
  '--owner=0',
  '--group=0',
  '-C',
  tree,
  '-czf',
  join(out, `${name}.tar.gz`),
  'etc',
  'usr',
]);

put('deploy/debian', 'DEBIAN');
writeFileSync(join(tree, 'DEBIAN/conffiles'), '/etc/audit/plugins.d/avocet.conf\n');
// Node is only recommended: many hosts have it from outside Debian, whose own can be too old.
const control = `Package: avocet-collector
Version: ${version}
Architecture: ${architecture}
Maintainer: Avocet
Section: admin
Priority: optional
Recommends: nodejs (>= 20.19), auditd
Description: sends a host's audit and SELinux events to an Avocet server
`;
writeFileSync(join(tree, 'DEBIAN/control'), control);
execFileSync('chmod', ['-R', 'u=rwX,go=rX', tree]);
execFileSync('dpkg-deb', ['--root-owner-group', '-Zgzip', '--build', tree, join(out, `${name}.deb`)]);
console.log(`${join(out, name)}.tar.gz\n${join(out, name)}.deb`);
