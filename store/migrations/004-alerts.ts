import type { Migration } from '../migrate.ts';

export const alerts: Migration = { number: 4, apply: async () => undefined };
