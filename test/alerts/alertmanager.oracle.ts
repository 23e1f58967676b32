import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { test } from 'node:test';
import { eventually, startServer } from '../support/command.ts';
import { scratch } from '../support/files.ts';
import { fileOf, listening, off, on, sendLive, startReceiver } from './support.ts';

const ALERTMANAGER = 'prometheus-alertmanager';
const skip = spawnSync(ALERTMANAGER, ['--version']).error ? `${ALERTMANAGER} is not installed` : false;

test(
  'Alertmanager holds the alert while the host is permissive, and then resolves it',
  { skip },
  async (t) => {
    const downstream = await startReceiver();
    t.after(() => downstream.close());
    const spare = createServer();
    const address = `127.0.0.1:${await listening(spare)}`;
    await once(spare.close(), 'close');
    const config = fileOf({
      route: { receiver: 'test', group_wait: '0s', group_interval: '1s' },
      receivers: [{ name: 'test', webhook_configs: [{ url: downstream.url, send_resolved: true }] }],
    });
    const flags = [
      `--config.file=${config}`,
      `--storage.path=${scratch()}`,
      `--web.listen-address=${address}`,
      '--cluster.listen-address=',
    ];
    const alertmanager = spawn(ALERTMANAGER, flags, { stdio: 'ignore' });
    t.after(() => void alertmanager.kill());
    const alerts = {
      consoleUrl: 'https://avocet.example',
      receivers: [{ type: 'alertmanager', url: `http://${address}` }],
    };
    const server = await startServer(['--data', scratch(), '--config', fileOf({ alerts })]);
    t.after(() => server.stop());

    type Held = { labels: Record<string, string>; annotations: Record<string, string>; generatorURL: string };
    const held = () =>
      fetch(`http://${address}/api/v2/alerts`).then(
        (answer) => answer.json() as Promise<Held[]>,
        () => null,
      );
    const passedOn = () => downstream.requests.map(({ body }) => JSON.parse(body));

    await sendLive(server.url, 'web-02', off(0, 500));
    const { labels, annotations, generatorURL } = await eventually(async () => (await held())?.[0]);
    assert.deepEqual(labels, {
      alertname: 'enforcement-off',
      severity: 'critical',
      host: 'web-02',
      avocet_key: labels.avocet_key,
    });
    assert.equal(annotations.summary, 'web-02 was set to permissive by login user 1001');
    assert.equal(generatorURL, `https://avocet.example/alerts?id=${labels.avocet_key}`);
    await eventually(() => passedOn().length === 1);

    await sendLive(server.url, 'web-02', on(90, 501));
    await eventually(() => passedOn().length === 2);
    assert.deepEqual(
      passedOn().map(({ status, alerts: [alert] }) => [status, alert.labels]),
      [
        ['firing', labels],
        ['resolved', labels],
      ],
    );
    assert.match(passedOn()[1].alerts[0].annotations.outcome, /after 90 s/);
    assert.deepEqual(await held(), []);
  },
);
