import { Type } from 'typebox';
import { secret, section } from './section.ts';

const text = () => Type.Optional(Type.String({ minLength: 1 }));
const name = () => Type.Optional(Type.String({ pattern: '^[A-Za-z_][\\w-]*$' }));
const topic = () => Type.Optional(Type.String({ pattern: '^[\\w.-]{1,200}$' }));
const url = () => Type.String({ pattern: '^https?://[^@\\s]+$' });

/** docs/scaling.md describes each setting. */
export const clickhouseSection = section({
  url: Type.Optional(url()),
  database: name(),
  user: text(),
  password: Type.Optional(secret()),
  caFile: text(),
  cluster: name(),
  nodes: Type.Optional(Type.Array(url())),
});

export const kafkaSection = section({
  brokers: Type.Optional(Type.Array(Type.String({ pattern: '^\\S+:\\d+$' }), { minItems: 1 })),
  topic: topic(),
  deadLetterTopic: topic(),
  group: text(),
  partitions: Type.Optional(Type.Integer({ minimum: 1 })),
  maxMessageBytes: Type.Optional(Type.Integer({ minimum: 10_000 })),
  sessionSeconds: Type.Optional(Type.Integer({ minimum: 6 })),
  tls: Type.Optional(Type.Boolean()),
  caFile: text(),
  certFile: text(),
  keyFile: text(),
  mechanism: Type.Optional(Type.Enum(['plain', 'scram-sha-256', 'scram-sha-512'])),
  user: text(),
  password: Type.Optional(secret()),
  registryUrl: Type.Optional(url()),
  registryUser: text(),
  registryPassword: Type.Optional(secret()),
});
