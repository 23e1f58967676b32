import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { after, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { batchCodec } from '../../schema/avro.ts';
import { batchOf } from '../../schema/event.ts';
import { QueryTimeoutError } from '../../store/connection.ts';
import { sql } from '../../store/sql.ts';
import { jsonLines } from '../support/command.ts';
import { sampleLog } from '../support/files.ts';
import { avc, hex } from '../support/records.ts';
import { eventsOf, openRuntime } from '../support/runtime.ts';

const runtime = await openRuntime();
after(() => runtime.close());
const api = await runtime.buildApi();

const get = (route, query = {}) => api.inject({ url: `/api/v1/${route}`, query });
const post = (route, payload, headers = {}) =>
  api.inject({ method: 'POST', url: `/api/v1/${route}`, payload, headers });

test('log text is taken under any content type, plain or gzipped, and counted once', async () => {
  const log = readFileSync(sampleLog('web-02'));
  const first = (await post('logs?host=web-02', log, { 'content-type': 'text/plain' })).json();
  assert.deepEqual([first.events, first.denials, first.added], [114, 46, 114]);
  for (const [type, body] of [
    ['application/x-www-form-urlencoded', log],
    ['application/json', log],
    ['application/gzip', gzipSync(log)],
  ]) {
    const again = (await post('logs?host=web-02', body, { 'content-type': type })).json();
    assert.deepEqual([again.added, again.repeated], [0, 114], type);
  }
});

test('denials are paged by cursor, with a total on request', async () => {
  const query = { q: 'stype:httpd_t', limit: '20', count: 'true' };
  const first = (await get('denials', query)).json();
  const second = (await get('denials', { ...query, cursor: first.next })).json();
  assert.deepEqual([first.items.length, first.total, second.items.length, second.next], [20, 30, 10, null]);
  const period = { from: '2026-12-18T03:04:27.347Z', to: '2026-12-18T03:04:34.931Z' };
  assert.equal((await get('denials/count', period)).json().count, 8);
  assert.equal((await get('denials', { q: '', from: '', to: '', cursor: '' })).json().items.length, 46);
});

test('one event comes with every field of its records', async () => {
  const [{ eventId }] = (await get('denials', { q: 'file:*moved.html', order: 'asc', limit: '1' })).json()
    .items;
  const event = (await get(`events/${encodeURIComponent(eventId)}`)).json();
  assert.deepEqual([event.time, event.serial], ['2026-12-18T03:04:23.459Z', 60]);
  assert.deepEqual(
    event.records.map(({ type }) => type),
    ['AVC', 'SYSCALL', 'CWD', 'PATH', 'PROCTITLE'],
  );
  assert.equal(event.records[0].fields.ino, '24065');
  assert.equal((await get('events/web-02%2F1%3A1')).statusCode, 404);
});

test('a wrong call is answered with its cause', async () => {
  const mistake = await get('denials', { q: 'a styp:x' });
  assert.deepEqual(
    [mistake.statusCode, mistake.json().position, mistake.json().suggestion],
    [400, 2, 'did you mean stype?'],
  );
  for (const [route, query, cause] of [
    ['denials', { query: 'x' }, /unknown parameter "query"/],
    ['denials', { limit: '10001' }, /limit must be <= 10000/],
    ['denials', { from: 'yesterday-ish' }, /is not a time/],
    ['denials', { from: '1h', to: '2h' }, /ends before it starts/],
    ['denials/export', { q: '(' }, /term is missing/],
    ['denials/facets', { fields: 'hots' }, /did you mean host/],
  ]) {
    const answer = await get(route, query);
    assert.equal(answer.statusCode, 400);
    assert.match(answer.json().message, cause);
  }
});

test('periods far outside the calendar of the store are still right', async () => {
  assert.equal((await get('denials/count', { from: '0001-01-01', to: '9999-01-01' })).json().count, 46);
  assert.equal((await get('denials/count', { from: '9999-01-01' })).json().count, 0);
});

test('the longest queries that are allowed can be run', async () => {
  const q = Array.from({ length: 1000 }, (_, n) => `comm:c${n}`).join(' OR ');
  for (const scope of ['denials', 'events']) assert.deepEqual((await get(scope, { q })).json().items, []);
  const words = Array.from({ length: 64 }, (_, n) => `word${n}`).join(' OR ');
  assert.deepEqual((await get('denials', { q: words })).json().items, []);
});

test('an Avro batch is stored; a damaged or oversized one is refused', async () => {
  const message = batchCodec.encode(batchOf(await eventsOf(avc({ node: 'sent' })), true));
  assert.deepEqual((await post('batches', gzipSync(message), { 'content-encoding': 'gzip' })).json(), {
    added: 1,
    extended: 0,
    repeated: 0,
  });
  assert.equal((await post('batches', message.subarray(0, -3))).statusCode, 400);
  assert.equal(
    (await post('batches', gzipSync(Buffer.alloc(65 << 20), { level: 1 }), { 'content-encoding': 'gzip' }))
      .statusCode,
    413,
  );
  assert.equal((await post('logs', Buffer.alloc(65 << 20, 'a'))).statusCode, 413);
});

test('exports stream every match, across pages', async () => {
  const lines = Array.from({ length: 1700 }, (_, serial) => avc({ serial, comm: hex('=cmd|x y') }).repeat(3));
  await post('logs?host=many', lines.join(''), { 'content-type': 'text/plain' });
  const exported = async (format, more = {}) =>
    (await get('denials/export', { q: 'host:many', format, ...more })).body;
  assert.equal(new Set(jsonLines(await exported('json')).map(({ id }) => id)).size, 5100);
  assert.equal(await exported('raw', { order: 'asc' }), lines.join(''));
  const csv = (await exported('csv', { limit: '2' })).trimEnd().split('\n');
  assert.equal(csv.length, 3);
  assert.match(csv[1], /,'=cmd\|x y,/);
});

test('the engine stops a query at its time limit', async () => {
  const endless = sql`SELECT count() FROM system.numbers WHERE sipHash64(number) = 0`;
  await assert.rejects(runtime.store.db.rows(endless, { seconds: 0.1 }), QueryTimeoutError);
});

test('health, metrics and the OpenAPI description are served', async () => {
  for (const url of ['/healthz', '/readyz']) assert.equal((await api.inject(url)).statusCode, 200);
  assert.match((await api.inject('/metrics')).body, /^avocet_events_total\{outcome="repeated"\} 342$/m);
  const { parameters } = (await get('openapi.json')).json().paths['/api/v1/denials'].get;
  assert.deepEqual(
    parameters.slice(0, 5).map(({ name }) => name),
    ['q', 'from', 'to', 'limit', 'cursor'],
  );
});
