// Real ClickHouse servers and a real Kafka broker, on loopback.
import { execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { eventually } from '../support/command.ts';
import { ROOT, scratch } from '../support/files.ts';

const CACHE = join(ROOT, '.cache');
const running = new Set<ChildProcess>();
process.on('exit', () => running.forEach((child) => child.kill('SIGKILL')));

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** A process that can be killed and started again on the same files. */
class Service {
  private child: ChildProcess;

  constructor(
    private readonly folder: string,
    private readonly command: string[],
    private readonly ready: () => Promise<boolean>,
  ) {}

  async start() {
    const path = join(this.folder, 'output');
    const output = openSync(path, 'w');
    const child = (this.child = spawn(this.command[0], this.command.slice(1), {
      cwd: this.folder,
      stdio: ['ignore', output, output],
    }));
    running.add(child);
    await eventually(() => {
      if (child.exitCode !== null)
        throw new Error(`${this.command[0]} ended: ${readFileSync(path, 'utf8').slice(-3000)}`);
      return this.ready().catch(() => false);
    }, 180_000);
    return this;
  }

  async kill() {
    if (!running.delete(this.child)) return;
    this.child.kill('SIGKILL');
    await once(this.child, 'close');
  }
}

export function certificate() {
  const folder = scratch();
  const [cert, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const request =
    'req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -addext subjectAltName=IP:127.0.0.1,DNS:localhost';
  execFileSync('openssl', [...request.split(' '), '-out', cert, '-keyout', key], { stdio: 'ignore' });
  return { cert, key };
}

function clickhouseProgram() {
  const program = join(scratch(), 'clickhouse-server');
  const library = dirname(
    createRequire(import.meta.url).resolve(`@chdb/lib-linux-${process.arch}-gnu/package.json`),
  );
  execFileSync('cc', [
    join(import.meta.dirname, 'clickhouse-server.c'),
    '-o',
    program,
    `-L${library}`,
    '-lchdb',
    `-Wl,-rpath,${library}`,
  ]);
  return program;
}

const user = (name: string, password: string, more: string) =>
  `<${name}><password>${password}</password><networks><ip>127.0.0.1</ip></networks><profile>default</profile><quota>default</quota>${more}</${name}>`;

/** Servers that know each other as the shards of the cluster `shards`. Each has a user `reader` who may only read. */
export async function startClickHouse(count = 1) {
  const program = clickhouseProgram();
  const ports = [];
  while (ports.length < count) ports.push({ http: await freePort(), tcp: await freePort() });
  const shards = ports.map(
    ({ tcp }) => `<shard><replica><host>127.0.0.1</host><port>${tcp}</port></replica></shard>`,
  );
  return Promise.all(
    ports.map(async ({ http, tcp }) => {
      const folder = scratch();
      const config = join(folder, 'config.xml');
      writeFileSync(
        config,
        `<clickhouse><users_config>${config}</users_config><remote_servers><shards>${shards.join('')}</shards></remote_servers>
          <profiles><default/></profiles><quotas><default/></quotas>
          <users>${user('default', '', '')}${user('reader', 'reading', '<grants><query>GRANT SELECT ON *.*</query></grants>')}</users>
        </clickhouse>`,
      );
      const url = `http://127.0.0.1:${http}`;
      const command = [
        ...[
          program,
          `--config-file=${config}`,
          `--path=${folder}/data`,
          '--listen_host=127.0.0.1',
          `--http_port=${http}`,
          `--tcp_port=${tcp}`,
        ],
        '--function_sleep_max_microseconds_per_block=0',
        '--query=SYSTEM START LISTEN TCP; SYSTEM START LISTEN HTTP; SELECT sleep(3600)',
      ];
      return Object.assign(
        await new Service(folder, command, async () => (await fetch(`${url}/?query=SELECT+1`)).ok).start(),
        { url },
      );
    }),
  );
}

function kafkaClasspath() {
  const file = join(CACHE, 'kafka-classpath');
  const read = () => readFileSync(file, 'utf8');
  if (!existsSync(file) || !read().split(':').every(existsSync)) {
    mkdirSync(CACHE, { recursive: true });
    const pom = join(import.meta.dirname, 'pom.xml');
    execFileSync('mvn', ['-q', '-B', '-f', pom, 'dependency:build-classpath', `-Dmdep.outputFile=${file}`], {
      stdio: 'inherit',
    });
  }
  return read();
}

/** One KRaft node. `secure` is a second listener, with TLS and the SASL user `avocet`, password `kafka-secret`. */
export async function startKafka() {
  const folder = scratch();
  const [plain, secure, controller] = [await freePort(), await freePort(), await freePort()];
  const { cert, key } = certificate();
  const [config, keystore] = [join(folder, 'server.properties'), join(folder, 'keystore.pem')];
  writeFileSync(keystore, readFileSync(key, 'utf8') + readFileSync(cert, 'utf8'));
  const clients = `PLAINTEXT://127.0.0.1:${plain},SASL_SSL://localhost:${secure}`;
  const properties = {
    'process.roles': 'broker,controller',
    'node.id': 1,
    'controller.quorum.voters': `1@127.0.0.1:${controller}`,
    'controller.listener.names': 'CONTROLLER',
    listeners: `${clients.replace('localhost', '127.0.0.1')},CONTROLLER://127.0.0.1:${controller}`,
    'advertised.listeners': clients,
    'listener.security.protocol.map': 'PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT',
    'log.dirs': join(folder, 'data'),
    'offsets.topic.replication.factor': 1,
    'offsets.topic.num.partitions': 1,
    'group.initial.rebalance.delay.ms': 0,
    'broker.session.timeout.ms': 4000,
    'broker.heartbeat.interval.ms': 500,
    'ssl.keystore.type': 'PEM',
    'ssl.keystore.location': keystore,
    'sasl.enabled.mechanisms': 'PLAIN',
    'listener.name.sasl_ssl.plain.sasl.jaas.config':
      'org.apache.kafka.common.security.plain.PlainLoginModule required user_avocet="kafka-secret";',
  };
  writeFileSync(
    config,
    Object.entries(properties)
      .map(([name, value]) => `${name}=${value}\n`)
      .join(''),
  );
  const java = ['java', '-Xmx768m', '-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1', '-cp', kafkaClasspath()];
  execFileSync(
    java[0],
    [...java.slice(1), 'kafka.tools.StorageTool', 'format', '-t', 'AvocetTestClusterId00A', '-c', config],
    { stdio: 'pipe' },
  );
  const broker = `127.0.0.1:${plain}`;
  const ready = async () => {
    const probe = spawn('kcat', ['-L', '-b', broker, '-m', '2'], { stdio: 'ignore' });
    return (await once(probe, 'close'))[0] === 0;
  };
  return Object.assign(await new Service(folder, [...java, 'kafka.Kafka', config], ready).start(), {
    broker,
    secure: `localhost:${secure}`,
    cert,
  });
}
