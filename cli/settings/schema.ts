import { homedir } from 'node:os';
import { join } from 'node:path';
import { Type } from 'typebox';
import { alertsSection } from './alerts.ts';
import { clickhouseSection, kafkaSection } from './cluster.ts';
import { collectSection } from './collect.ts';
import { driftSection } from './drift.ts';
import { secret, section } from './section.ts';

function defaultData(): string {
  return join(process.env.XDG_DATA_HOME || join(homedir(), '.local/share'), 'avocet');
}

/** docs/deployment.md describes each setting. */
export const SETTINGS = section({
  data: Type.String({ minLength: 1, default: defaultData }),
  server: Type.Optional(Type.String()),
  token: Type.Optional(secret()),
  caFile: Type.Optional(Type.String()),
  retentionDays: Type.Optional(Type.Integer({ minimum: 1 })),
  logLevel: Type.Enum(['debug', 'info', 'warn', 'error'], { default: 'info' }),
  api: section({
    listen: Type.String({ minLength: 1, default: '127.0.0.1' }),
    port: Type.Integer({ minimum: 0, maximum: 65535, default: 7340 }),
    querySeconds: Type.Number({ exclusiveMinimum: 0, default: 30 }),
    tls: section({ certFile: Type.Optional(Type.String()), keyFile: Type.Optional(Type.String()) }),
  }),
  collect: collectSection,
  alerts: alertsSection,
  drift: driftSection,
  clickhouse: clickhouseSection,
  kafka: kafkaSection,
});
