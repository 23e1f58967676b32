import type { Migration } from '../migrate.ts';

export const hosts: Migration = { number: 3, apply: async () => undefined };
