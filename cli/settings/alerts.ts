import { Type } from 'typebox';
import { SEVERITIES } from '../../schema/alert.ts';
import { secret, section } from './section.ts';

const STRICT = { additionalProperties: false };
const text = () => Type.Optional(Type.String({ minLength: 1 }));
const texts = () => Type.Optional(Type.Array(Type.String({ minLength: 1 })));

const receiver = Type.Object(
  {
    name: Type.Optional(Type.String({ pattern: '^[\\w.-]{1,100}$' })),
    type: Type.Enum(['webhook', 'slack', 'alertmanager', 'email', 'syslog']),
    url: secret(),
    secret: Type.Optional(secret()),
    token: Type.Optional(secret()),
    password: Type.Optional(secret()),
    caFile: text(),
    from: text(),
    to: texts(),
    severity: Type.Optional(Type.Enum(SEVERITIES)),
    rules: texts(),
    hosts: texts(),
  },
  STRICT,
);

/** docs/alerts.md describes each setting. */
export const alertsSection = section({
  evaluate: Type.Optional(Type.Boolean()),
  rules: texts(),
  disable: texts(),
  severity: Type.Optional(Type.Record(Type.String(), Type.Enum(SEVERITIES))),
  sensitiveTypes: texts(),
  permissiveDomains: texts(),
  learningPeriod: text(),
  burstThreshold: Type.Optional(Type.Integer({ minimum: 2, maximum: 1_000_000 })),
  burstPeriod: text(),
  consoleUrl: Type.Optional(Type.String({ pattern: '^https?://[^\\s<>|]+$' })),
  groupWait: text(),
  receivers: Type.Optional(Type.Array(receiver)),
});
