import type { Migration } from '../migrate.ts';

export const snapshots: Migration = { number: 5, apply: async () => undefined };
