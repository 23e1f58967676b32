import assert from 'node:assert/strict';
import { createHmac } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { after, test } from 'node:test';
import { RefusedError, type Notification } from '../../processors/notify/notification.ts';
import { plan } from '../../processors/notify/plan.ts';
import { openReceivers, type ReceiverSettings } from '../../processors/notify/receivers.ts';
import type { Untold } from '../../store/alerts/outbox.ts';
import { at, listening, startReceiver } from './support.ts';

const HOSTILE =
  'x\r\nBcc: eve@example.org\n.\n<!channel> <http://example.org|y> ``` @all \x1b[2J\u202e =?utf-8?q?=0A?=';

const notification: Notification = {
  version: 1,
  id: 'n1',
  status: 'firing',
  rule: 'r',
  severity: 'high',
  time: at(0),
  url: 'https://avocet.example/alerts?id=a',
  alerts: [
    {
      id: 'a',
      key: 'a',
      rule: 'r',
      severity: 'high',
      host: HOSTILE,
      time: at(0),
      last: at(0),
      status: 'firing',
      kind: 'occurrence',
      ended: null,
      withdrawn: false,
      summary: HOSTILE,
      attack: [],
      details: { comm: HOSTILE },
      search: null,
      live: true,
      silencedBy: null,
      actions: [],
      url: null,
    },
  ],
};

const http = await startReceiver();
after(() => http.close());

async function send(settings: ReceiverSettings) {
  const [receiver] = await openReceivers([settings]);
  await receiver!.send(notification, new AbortController().signal);
}

test('a webhook is signed over its id, time and body', async () => {
  const key = Buffer.from('0123456789abcdef01234567');
  for (const secret of [key.toString(), `whsec_${key.toString('base64')}`]) {
    await send({ type: 'webhook', url: http.url, secret });
    const { headers, body } = http.requests.at(-1)!;
    const signed = `n1.${headers['webhook-timestamp']}.${body}`;
    assert.equal(
      headers['webhook-signature'],
      `v1,${createHmac('sha256', key).update(signed).digest('base64')}`,
    );
    assert.deepEqual(JSON.parse(body), notification);
  }
});

test('log text mentions nobody and links nowhere in a chat', async () => {
  await send({ type: 'slack', url: http.url });
  const { text: fallback, blocks } = JSON.parse(http.requests.at(-1)!.body);
  assert.deepEqual(fallback.match(/<[^>]*>|```|@/g), [
    '```',
    '```',
    '<https://avocet.example/alerts?id=a|Open in Avocet>',
  ]);
  assert.equal(blocks[1].text.type, 'plain_text');
  assert.match(blocks[1].text.text, /x\\x0d\\x0aBcc.*&lt;!channel&gt;/);
});

test('log text adds no header or recipient to a mail', async () => {
  const lines: string[] = [];
  const server = createServer(async (socket) => {
    let inData = false;
    socket.on('error', () => undefined).write('220 ready\r\n');
    for await (const line of createInterface({ input: socket })) {
      lines.push(line);
      if (inData && line !== '.') continue;
      inData = line === 'DATA';
      socket.write(inData ? '354 go on\r\n' : '250 ok\r\n');
    }
  });
  await send({
    type: 'email',
    url: `smtp://127.0.0.1:${await listening(server)}`,
    from: 'avocet@example.org',
    to: ['soc@example.org'],
  });
  server.close();
  assert.deepEqual(lines.filter((line) => /^(RCPT|Bcc|Message-ID|Content-Type|\.$)/.test(line)).sort(), [
    '.',
    'Content-Type: text/plain; charset=utf-8',
    'Message-ID: <n1@avocet.invalid>',
    'RCPT TO:<soc@example.org>',
  ]);
  assert.match(
    lines
      .find((line) => line.startsWith('Subject'))!
      .replace('=?UTF-8?Q?', '')
      .replaceAll('_', ' ')
      .replace(/=([0-9A-F]{2})/g, (_, hex) => String.fromCharCode(parseInt(hex, 16))),
    /^Subject: \[high\] r on x\\x0d\\x0aBcc/,
  );
});

test('an alert is one syslog message, over UDP and TCP', async () => {
  const udp = createSocket('udp4');
  await once(udp.bind(0, '127.0.0.1'), 'listening');
  const datagram = once(udp, 'message');
  await send({ type: 'syslog', url: `udp://127.0.0.1:${udp.address().port}` });
  const tcp = createServer();
  const stream = once(tcp, 'connection').then(([socket]) => text(socket));
  await send({ type: 'syslog', url: `tcp://127.0.0.1:${await listening(tcp)}` });
  const messages = [`${(await datagram)[0]}\n`, await stream];
  udp.close();
  tcp.close();
  for (const message of messages) {
    const [, json] = /^<83>1 \S+Z \S+ avocet \d+ firing - ([ -~]+)\n$/.exec(message) ?? [];
    assert.equal(JSON.parse(json!).host, HOSTILE);
  }
});

test('a refusal is told from an outage, no redirect is followed, and no error names the URL', async () => {
  const url = `${http.url}secret`;
  for (const [status, refused] of [
    [400, true],
    [401, false],
    [302, false],
    [503, false],
  ] as const) {
    http.status = status;
    await assert.rejects(
      send({ type: 'webhook', url }),
      (error: Error) =>
        error instanceof RefusedError === refused && error.message === `it answered ${status}`,
    );
  }
  await assert.rejects(
    openReceivers([{ type: 'syslog', url }]),
    /^Error: the receiver syslog: its url must begin with udp:\/\/ or tcp:\/\/ or tls:\/\/$/,
  );
  await assert.rejects(
    openReceivers([
      { type: 'slack', url },
      { type: 'slack', url },
    ]),
    /another has that name/,
  );
});

test('a group waits for its stragglers, but not for ever, and a critical alert does not wait', () => {
  const untold = (raised: number, severity = 'medium') =>
    ({ rule: 'r', severity, raised, acted: 0, told: '' }) as Untold;
  const planned = (alerts: Untold[], now: number) => {
    const { messages, next } = plan(alerts, [], { groupWaitMs: 30, holdMs: 0 }, now);
    return [messages.map((message) => message.alerts.length), next];
  };
  assert.deepEqual(planned([untold(0), untold(20)], 40), [[], 50]);
  assert.deepEqual(planned([untold(0), untold(20)], 50), [[2], Infinity]);
  assert.deepEqual(planned([untold(0), untold(290)], 300), [[2], Infinity]);
  assert.deepEqual(planned([untold(0), untold(0, 'critical')], 0), [[1], 30]);
});
