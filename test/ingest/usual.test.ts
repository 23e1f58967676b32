import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import {
  usualArguments,
  usualCall,
  usualDenial,
  usualPath,
  usualSender,
} from '../../ingest/normalize/usual.ts';
import { needsShared, SAMPLE_HOSTS, sampleLog } from '../support/files.ts';
import { bytesOf, parse, PUBLIC, publicFiles } from './support.ts';

/** The same records with an idle field or space, which sends each to the general reader. */
const unusual = (log: string) =>
  log
    .replace(/(type=(?:SYSCALL|PATH|EXECVE|CWD|AVC_PATH) msg=\S+ +)(?=arch|item|argc|cwd|path)/g, '$1idle=1 ')
    .replace(/(type=AVC msg=\S+ avc:)/g, '$1 ')
    .replace(/( subj=\S+)( msg=')/g, '$1 idle=1$2');

function assertSameMeaning(log: string) {
  const meaning = (text: string) =>
    parse(text).events.map(({ accesses, process, syscall, paths, keys }) =>
      JSON.stringify([accesses, process, syscall, paths, keys]),
    );
  const general = meaning(unusual(log));
  meaning(log).forEach((quick, at) => assert.deepEqual(JSON.parse(quick), JSON.parse(general[at]!)));
}

test('the quick readers take the usual records, and leave the others', () => {
  const log = bytesOf(sampleLog('web-02'));
  const readers = {
    SYSCALL: (body: string) => usualCall(body, ''),
    PATH: usualPath,
    AVC: usualDenial,
    EXECVE: usualArguments,
    SERVICE_START: (body: string) => usualSender(body.split(" msg='")[0]!, ''),
  };
  for (const [type, reader] of Object.entries(readers)) {
    const taken = (text: string) =>
      [...text.matchAll(new RegExp(`^type=${type} \\S+ ([^\\x1d\\n]*)`, 'gm'))].filter((match) =>
        reader(match[1]!),
      ).length;
    assert.ok(taken(log) > 2, type);
    assert.equal(taken(unusual(log)), 0, type);
  }
});

test('the quick and the general readers agree on the sample', () => {
  for (const host of SAMPLE_HOSTS) assertSameMeaning(bytesOf(sampleLog(host)));
});

test('the quick and the general readers agree on the public corpus', needsShared, () => {
  for (const name of publicFiles(
    /^(laurel|go-libaudit|selinux-userspace|audit-userspace|refpolicy\/one).*\.(log|txt)$/,
  ))
    assertSameMeaning(bytesOf(join(PUBLIC, name)));
});
