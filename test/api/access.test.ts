import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { sql } from '../../store/sql.ts';
import { avc } from '../support/records.ts';
import { openRuntime } from '../support/runtime.ts';

const runtime = await openRuntime();
after(() => runtime.close());
const api = await runtime.buildApi();
const { tokens, search, db } = runtime.store;

const bearer = (token) => ({ authorization: `Bearer ${token.secret}` });
const status = async (request) => (await api.inject(request)).statusCode;
const read = (headers) => status({ url: '/api/v1/denials', headers });
const write = (headers, payload = avc()) =>
  status({
    method: 'POST',
    url: '/api/v1/logs',
    headers: { 'content-type': 'text/plain', ...headers },
    payload,
  });
const manage = (headers) => status({ url: '/api/v1/tokens', headers });

test('without tokens, only this machine and this origin are answered', async () => {
  for (const host of ['localhost:7340', '127.0.0.1:7340', '[::1]:7340'])
    assert.equal(await read({ host }), 200);
  for (const host of ['rebound.example:7340', '127.0.0.1.example']) assert.equal(await read({ host }), 403);
  assert.equal(await write({ host: 'localhost:7340', origin: 'http://localhost:7340' }), 200);
  for (const origin of ['http://other.example', 'http://localhost:8080', 'null']) {
    assert.equal(await write({ host: 'localhost:7340', origin }), 403);
  }
  assert.equal(await read({ 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'no-cors' }), 403);
  assert.equal(await write({ 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'navigate' }), 403);
});

test('each role may do its own work only', async () => {
  const expected = { collector: [403, 200, 403], analyst: [200, 403, 403], admin: [200, 200, 200] };
  for (const [role, statuses] of Object.entries(expected)) {
    const headers = bearer(await tokens.create(role, role));
    assert.deepEqual([await read(headers), await write(headers), await manage(headers)], statuses, role);
  }
  assert.deepEqual(
    [await read({}), await write({}), await read(bearer({ secret: 'guess' }))],
    [401, 401, 401],
  );
});

test('no route of the API answers without a token, and a collector reads none that holds events', async () => {
  const headers = bearer(await tokens.create('probe', 'collector'));
  const open = [];
  const readable = [];
  for (const [path, methods] of Object.entries((await api.inject('/api/v1/openapi.json')).json().paths)) {
    for (const method of Object.keys(methods).filter(() => /^\/(api|metrics)/.test(path))) {
      const url = path.replace(/\{.*?\}/g, 'x');
      if ((await status({ method, url })) !== 401) open.push(`${method} ${path}`);
      if (method === 'get' && (await status({ url, headers })) !== 403) readable.push(path);
    }
  }
  assert.deepEqual(open, ['get /api/v1/session', 'post /api/v1/session', 'delete /api/v1/session']);
  assert.deepEqual(readable, ['/api/v1/status', '/api/v1/session', '/api/v1/blobs/{digest}']);
});

test("a token bound to a host cannot write another's history", async () => {
  const headers = bearer(await tokens.create('web-01', 'collector', 'web-01'));
  assert.deepEqual([await write(headers, avc()), await write(headers, avc({ node: 'web-02' }))], [200, 403]);
  assert.deepEqual(
    [
      await search.count({ scope: 'events', q: 'host:web-01' }),
      await search.count({ scope: 'events', q: 'host:web-02' }),
    ],
    [1, 0],
  );
});

test('a browser signs in with a cookie that scripts and other sites cannot use', async () => {
  const { secret } = await tokens.create('browser', 'analyst');
  const cookie = (await api.inject({ method: 'POST', url: '/api/v1/session', payload: { token: secret } }))
    .headers['set-cookie'];
  assert.match(cookie, /HttpOnly; SameSite=Strict/);
  assert.equal(await read({ cookie: cookie.split(';')[0] }), 200);
  assert.equal(await read({ cookie: cookie.split(';')[0], 'sec-fetch-site': 'same-site' }), 403);
});

test('only a hash is stored, and revoking every token leaves the server shut', async () => {
  const token = await tokens.create('short-lived', 'admin');
  assert.doesNotMatch(JSON.stringify(await db.rows(sql`SELECT * FROM documents`)), new RegExp(token.secret));
  await assert.rejects(tokens.create('short-lived', 'analyst'), /exists/);
  for (const { name } of await tokens.list()) {
    assert.equal(
      await status({ method: 'DELETE', url: `/api/v1/tokens/${name}`, headers: bearer(token) }),
      200,
    );
  }
  assert.deepEqual([await read(bearer(token)), await read({})], [401, 401]);
});
