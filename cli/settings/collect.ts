import { Type } from 'typebox';
import { SOURCE_NAMES } from '../../ingest/collect/source-names.ts';
import { section } from './section.ts';

const path = (): ReturnType<typeof Type.Optional<Type.TString>> =>
  Type.Optional(Type.String({ minLength: 1 }));

/** docs/collecting.md describes each setting. */
export const collectSection = section({
  host: Type.Optional(Type.String({ minLength: 1, maxLength: 255 })),
  sources: Type.Array(Type.Enum(SOURCE_NAMES), { default: [] }),
  file: path(),
  syslog: Type.Optional(Type.Union([Type.String({ minLength: 1 }), Type.Integer()])),
  auditSocket: path(),
  journalDirectory: path(),
  tapSocket: Type.String({ minLength: 1, default: '/run/avocet/tap.sock' }),
  state: path(),
  output: path(),
  spoolMegabytes: Type.Number({ minimum: 0.05, default: 1024 }),
  heartbeatSeconds: Type.Number({ minimum: 0.1, maximum: 86_400, default: 30 }),
  enrich: Type.Boolean({ default: true }),
  snapshots: Type.Boolean({ default: true }),
});
