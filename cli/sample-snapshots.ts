// Snapshots for the sample fleet. They tell the story of its logs, with a small policy in place of Debian's.
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { batchOf, type Attachment, type Batch } from '../schema/event.ts';
import { attachmentOf, sha256, type Module, type State } from '../schema/snapshot.ts';
import { PACKAGE_ROOT } from './package-root.ts';

const FILE_CONTEXTS = `/etc(/.*)? system_u:object_r:etc_t:s0
/etc/shadow -- system_u:object_r:shadow_t:s0
/home/[^/]+/.+ unconfined_u:object_r:user_home_t:s0
/usr/bin(/.*)? system_u:object_r:bin_t:s0
/var/www(/.*)? system_u:object_r:httpd_sys_content_t:s0
`;
const LOCAL_CONTEXTS = '/srv/site(/.*)? system_u:object_r:httpd_sys_content_t:s0\n';
const SEUSERS = '__default__:unconfined_u:s0-s0:c0.c1023\n';
const BOOLEANS = {
  httpd_can_network_connect: false,
  httpd_can_network_connect_db: false,
  httpd_read_user_content: false,
};

const moduleOf = (name: string, priority = 100, disabled = false): Module => ({
  name,
  priority,
  checksum: sha256(name),
  disabled,
});

export async function sampleSnapshots(): Promise<Batch> {
  const attachments: Attachment[] = [];
  const keep = (data: Buffer): string => {
    attachments.push({ kind: 'blob', host: 'web-01', name: sha256(data), data });
    return sha256(data);
  };
  const policy = async (name: string): Promise<Pick<State, 'loadedPolicy' | 'diskPolicy'>> => {
    const digest = keep(await readFile(join(PACKAGE_ROOT, 'sample/policy', name)));
    return { loadedPolicy: digest, diskPolicy: digest };
  };

  const stock: State = {
    os: 'debian 12',
    mode: 'enforcing',
    configuredMode: 'enforcing',
    policyName: 'sample',
    policyVersion: 33,
    kernelArguments: { audit: '1', security: 'selinux' },
    lsms: ['capability', 'selinux'],
    capabilities: { open_perms: true },
    checkreqprot: false,
    denyUnknown: true,
    booleans: BOOLEANS,
    pendingBooleans: {},
    persistentBooleans: {},
    permissiveDomains: [],
    ...(await policy('stock.33')),
    modules: ['apache', 'base', 'games'].map((name) => moduleOf(name)),
    fileContextsDigest: null,
    contextFiles: { file_contexts: keep(Buffer.from(FILE_CONTEXTS)) },
    loginFiles: { seusers: keep(Buffer.from(SEUSERS)) },
  };
  const switched: State = { ...stock, booleans: { ...BOOLEANS, httpd_can_network_connect: true } };
  const loaded: State = {
    ...switched,
    ...(await policy('web-03.33')),
    modules: [
      moduleOf('apache'),
      moduleOf('base'),
      moduleOf('games', 100, true),
      moduleOf('local_shadow', 400),
      moduleOf('permissive_httpd_t', 400),
    ],
    permissiveDomains: ['httpd_t'],
    contextFiles: { ...stock.contextFiles, 'file_contexts.local': keep(Buffer.from(LOCAL_CONTEXTS)) },
  };

  // As a collector takes them: at its start, and a moment after a change.
  const taken: [host: string, clock: string, State][] = [
    ['web-02', '03:04:20.000', stock],
    ['web-03', '03:05:20.000', stock],
    ['web-03', '03:05:30.000', switched],
    ['web-03', '03:05:35.700', loaded],
    ['web-03', '03:05:37.000', { ...loaded, mode: 'permissive' }],
    ['web-01', '03:05:40.000', stock],
  ];
  for (const [host, clock, state] of taken) {
    const unrecorded = { machineId: null, bootId: null, kernel: null, commandLine: null };
    const time = Date.parse(`2026-12-18T${clock}Z`);
    attachments.push(attachmentOf({ format: 1, host, time, ...unrecorded, labels: {}, problems: [], state }));
  }
  return { ...batchOf([], false), attachments };
}
