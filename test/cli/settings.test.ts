import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { loadSettings } from '../../cli/settings/load.ts';
import { scratch } from '../support/files.ts';

function file(content: string | Buffer) {
  const path = join(scratch(), 'file');
  writeFileSync(path, content);
  return path;
}

test('flags win over the environment, which wins over the file', async () => {
  const config = file('data: /file\nretentionDays: 9\napi:\n  port: 1\n  listen: "::1"\n  querySeconds: 5\n');
  const env = { AVOCET_API_PORT: '2', AVOCET_RETENTION_DAYS: '10', AVOCET_API_TLS_CERT_FILE: 'c' };
  const settings = await loadSettings(
    { config, data: '/flag' },
    { api: { port: 3, listen: undefined } },
    env,
  );
  assert.deepEqual([settings.data, settings.retentionDays], ['/flag', 10]);
  assert.deepEqual(settings.api, { port: 3, listen: '::1', querySeconds: 5, tls: { certFile: 'c' } });
});

test('a secret can come from a file, in any layer', async () => {
  const path = file('hush\r\n');
  assert.equal((await loadSettings({ config: file(`tokenFile: ${path}`) }, {}, {})).token, 'hush');
  assert.equal(
    (await loadSettings({ config: file('token: old') }, {}, { AVOCET_TOKEN_FILE: path })).token,
    'hush',
  );
  assert.equal((await loadSettings({ tokenFile: path }, {}, { AVOCET_TOKEN: 'old' })).token, 'hush');
});

test('numbers in quotes, and one value for a list, are taken as meant', async () => {
  const { api, kafka } = await loadSettings(
    { config: file('version: "1"\napi: { port: "81" }\nkafka: { brokers: "a:1" }') },
    {},
    {},
  );
  assert.deepEqual([api.port, kafka.brokers], [81, ['a:1']]);
});

test('a file saved on Windows reads the same', async () => {
  const config = file(Buffer.from('\ufeffapi:\r\n  port: 81\r\n', 'utf16le'));
  assert.equal((await loadSettings({ config }, {}, {})).api.port, 81);
});

for (const [content, message] of [
  ['api:\n  prot: 80', /unknown setting api.prot; did you mean api.port\?/],
  ['retention_days: 3', /did you mean retentionDays\?/],
  ['api:\n  port: eighty', /api.port must be integer/],
  ['logLevel: loud', /logLevel .*debug, info/],
  ['version: 2', /version 2/],
  ['data: a\ntoken: "hush\n  x: [', /line \d: not valid YAML/],
  ['token: [hush]', /token must be string/],
  ['tokenFile: /nonexistent', /cannot read tokenFile/],
]) {
  test(`${JSON.stringify(content)} is refused by name, with no secret shown`, async () => {
    const error = await loadSettings({ config: file(content) }, {}, {}).then(assert.fail, (thrown) => thrown);
    assert.match(error.message, message);
    assert.doesNotMatch(error.message, /hush/);
  });
}
