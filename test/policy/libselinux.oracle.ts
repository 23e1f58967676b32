import assert from 'node:assert/strict';
import { appendFileSync, cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { loadContextFiles } from '../../cli/run/policy-files.ts';
import { FILE_CLASSES, FileContexts } from '../../policy/labels/file-contexts.ts';
import { PathMatcher } from '../../policy/labels/pattern.ts';
import { parseRestoreconOutput } from '../../policy/labels/restorecon-output.ts';
import { avocet, jsonLines } from '../support/command.ts';
import { scratch } from '../support/files.ts';
import { askOracle, contextsIn, DEBIAN_POLICIES, debianTree, policyIn, runTool, seeded } from './debian.ts';

const BY_LETTER = {
  f: 'file',
  d: 'dir',
  l: 'lnk_file',
  c: 'chr_file',
  b: 'blk_file',
  s: 'sock_file',
  p: 'fifo_file',
};

/** Drawn evenly from several directories of this machine, as most files lie in a few dull ones. */
async function realPaths(count: number) {
  const { below } = seeded(3);
  const places = ['/dev', '/run', '/etc', '/var', '/usr/sbin', '/usr/bin', '/usr/lib', '/usr/share'];
  const paths: [string, string][] = [];
  for (const [at, place] of places.entries()) {
    const listing = await runTool('find', [
      place,
      '-xdev',
      '-ignore_readdir_race',
      '-maxdepth',
      '4',
      '-path',
      '/var/tmp',
      '-prune',
      '-o',
      '-printf',
      '%y%p\\0',
    ]);
    const found = listing.split('\0').filter(Boolean);
    for (
      let share = Math.ceil((count - paths.length) / (places.length - at));
      share > 0 && found.length;
      share--
    ) {
      const [entry = ''] = found.splice(below(found.length), 1);
      paths.push([entry.slice(1), BY_LETTER[entry[0]!]]);
    }
  }
  return paths;
}

/** A path or two for each entry, since no machine has the files of every package. */
function pathsLikeEntries(file: string) {
  const { pick } = seeded(4);
  const patterns = ['', '.homedirs'].flatMap((suffix) =>
    readFileSync(file + suffix, 'utf8').match(/^\/\S*/gm)!,
  );
  return patterns.map((pattern) => {
    const path = pattern
      .replace(/\[\^[^\]]*\][*+]?|(?<!\\)\.[*+]/g, () => pick(['x', 'a.b', 'lib/y', 'é']))
      .replace(/\[(.)[^\]]*\][*+]?/g, '$1')
      .replace(/\(([^()]*)\)\??/g, (_, choices) => pick(choices.split('|')))
      .replace(/[\\()?]/g, '');
    return [
      path + pick(['', '', '', '/', '\n', '//x']),
      pick([null, 'file', 'file', ...Object.keys(FILE_CLASSES)]),
    ];
  });
}

async function assertSameLabels(file: string, questions) {
  const contexts = new FileContexts(await loadContextFiles(file));
  const expected = await askOracle('label', file, questions);
  questions.forEach(([path, fileClass], at) =>
    assert.deepEqual([path, fileClass, contexts.lookup(path, fileClass)], [path, fileClass, expected[at]]),
  );
  return new Set(expected).size;
}

for (const name of DEBIAN_POLICIES) {
  test(`10,000 real paths have libselinux's labels in Debian's ${name} policy`, async (t) => {
    const paths = await realPaths(10_000);
    assert.equal(paths.length, 10_000);
    t.diagnostic(`${await assertSameLabels(contextsIn(debianTree(name), name), paths)} distinct labels`);
  });

  test(`a path for each entry has libselinux's label in Debian's ${name} policy`, async (t) => {
    const file = contextsIn(debianTree(name), name);
    const paths = pathsLikeEntries(file);
    const labels = await assertSameLabels(file, paths);
    t.diagnostic(`${paths.length} paths, ${labels} distinct labels`);
    assert.ok(labels > 1000);
    for (const pattern of readFileSync(file, 'latin1').match(/^\/\S*/gm)!)
      assert.equal(new PathMatcher('').matches(pattern), false);
  });
}

test('local entries, aliases and odd patterns are read as libselinux reads them', async () => {
  const file = join(scratch(), 'file_contexts');
  const entries = (...patterns: string[]) =>
    patterns.map((each, at) => `${each} u:r:t${each.length}_${at}:s0\n`).join('');
  writeFileSync(
    file,
    entries(
      '/.*',
      '/a/literal',
      '/a/.*',
      '/b/x|/b/y',
      '/c/?',
      '/d/(?!keep).*',
      '/e/\\d',
      '/e/.',
      '/f/[[:digit:]]{2,3}',
      '/g/(.)\\1',
      '/h/ab?',
      '/h/.* -d',
    ),
  );
  writeFileSync(`${file}.local`, entries('/a/lit.*', '/a/local(/.*)?') + '/a/none(/.*)? <<none>>\n');
  writeFileSync(`${file}.subs`, '/one /two\n/top /\n/dup /a\n/dup /b\n');
  writeFileSync(`${file}.subs_dist`, '/two /a\n');
  const paths = `/ /a/literal /a/literally /a/local/x /a/none/x /b/x /b/xz /b/z/b/y /z/b/y /c /c/ /cc /d/keep /d/other /e/1 /e/x /e/é
    /f/1 /f/12 /f/1234 /g/aa /g/ab /h/a /h/ab /h/abb /one/literal /onex /two /top /top/a/literal /dup/x //a///literal/ relative`;
  await assertSameLabels(
    file,
    paths.split(/\s+/).flatMap((path) => [
      [path, 'file'],
      [path, 'dir'],
    ]),
  );
});

test(
  '`labels` finds the files that `setfiles -n` does',
  { skip: process.getuid?.() !== 0 && 'setting labels needs root' },
  async () => {
    const root = scratch();
    cpSync(debianTree('default'), root, { recursive: true });
    const contexts = contextsIn(root);
    const files = [
      'var/www/html/index.html',
      'var/www/html/a from b\nc.html',
      'var/www/html/résumé',
      'tmp/anything',
      'usr/bin/passwd',
      'home/ann/.ssh/id_rsa',
      'lib/x.so',
    ];
    for (const file of files) {
      mkdirSync(dirname(join(root, file)), { recursive: true });
      appendFileSync(join(root, file), '');
    }
    symlinkSync('/etc', join(root, 'var/www/link'));
    const setfiles = (flags: string) =>
      runTool('setfiles', [flags, '-c', policyIn(root), '-r', root, contexts, root]);
    await setfiles('-F');
    for (const file of files.slice(1))
      await runTool('chcon', ['staff_u:object_r:user_home_t:s0', join(root, file)]);
    await runTool('chcon', ['staff_u:object_r:var_t:s0:c1', join(root, 'var')]);
    writeFileSync(join(root, 'var/www/unlabeled'), '');

    const expected = parseRestoreconOutput(Buffer.from(await setfiles('-nv')), 'setfiles').mislabeled;
    const found = jsonLines((await avocet(['labels', root, '--root', root, '--no-store', '--json'])).stdout);
    const summary = (list) =>
      list
        .map(({ path, actual, expected }) => [path.replace(root, ''), actual, expected.split(':')[2]])
        .sort();
    assert.equal(found.length, 6);
    assert.deepEqual(summary(found), summary(expected));
  },
);
