import type { Connection } from '../connection.ts';
import type { Migration } from '../migrate.ts';
import { PROJECTIONS } from '../projections.ts';
import { sql } from '../sql.ts';
import { createTable } from '../tables.ts';

const NAME = 'LowCardinality(String) CODEC(ZSTD(1))';
const NAMES = 'Array(LowCardinality(String)) CODEC(ZSTD(1))';
const TEXT = 'String CODEC(ZSTD(1))';
const NUMBER = 'Int64 CODEC(T64, ZSTD(1))';
const TIME = "DateTime64(3, 'UTC') CODEC(Delta, ZSTD(1))";

const lines = (...lists: string[]): string =>
  `LowCardinality(String) MATERIALIZED arrayStringConcat(arrayConcat(${lists.join(', ')}), '\\n') CODEC(ZSTD(1))`;

// Free text reads these two in place of the many that they join.
const WORDS = lines(
  '[user, login, syscall, errno, address, cwd, sunlabeled, tunlabeled]',
  'keys',
  "arrayFilter((value, name) -> name != 'ino', details.values, details.keys)",
);
const EVENT_WORDS = lines('[comm, subj]', 'paths', 'objects');

/** Projections are left to merges, so that no insert waits for them. */
const PROJECTION_SETTINGS = `deduplicate_merge_projection_mode = 'rebuild', materialize_projections_on_insert = 0,
  materialize_projections_on_merge = 1`;

/** An older server may lack their settings. Searches give the same answers without them. */
async function takesProjections(db: Connection): Promise<boolean> {
  const [row] = await db.rows<{ version: string }>(sql`SELECT version() AS version`);
  const [year = 0, month = 0] = row?.version.split('.').map(Number) ?? [];
  return year * 100 + month >= 2607;
}

export const events: Migration = {
  number: 1,
  async apply(db) {
    const projected = await takesProjections(db);
    await createTable(db, {
      name: 'events',
      columns: `
        time ${TIME}, host ${NAME}, serial ${NUMBER}, variant ${TEXT}, ordinal UInt32 CODEC(ZSTD(1)),
        version UInt32 CODEC(T64, ZSTD(1)), stored ${TIME}, live Int8 CODEC(ZSTD(1)),
        types ${NAMES}, keys ${NAMES}, paths ${NAMES}, changes ${NAMES}, gap ${NAME},
        syscall ${NAME}, errno ${NAME}, success Int8 CODEC(ZSTD(1)), address ${NAME}, socket_port ${NUMBER},
        pid ${NUMBER}, ppid ${NUMBER}, uid ${NUMBER}, auid ${NUMBER}, ses ${NUMBER},
        user ${NAME}, login ${NAME}, comm ${NAME}, exe ${NAME}, cmd ${NAME}, cwd ${NAME},
        subj ${NAME}, objects ${NAMES},
        lsm ${NAME}, verdict ${NAME}, permissive Int8 CODEC(ZSTD(1)), signature ${NAME},
        stype ${NAME}, ttype ${NAME}, tclass ${NAME}, perms ${NAMES}, scontext ${NAME}, tcontext ${NAME},
        sunlabeled ${NAME}, tunlabeled ${NAME}, access_pid ${NUMBER}, access_comm ${NAME},
        inherited UInt32 CODEC(ZSTD(1)),
        path ${TEXT}, name ${NAME}, resolved ${NAME}, port ${NUMBER},
        details Map(LowCardinality(String), String) CODEC(ZSTD(1)),
        extra ${TEXT}, messages ${NAME}, raw ${TEXT},
        words ${WORDS}, event_words ${EVENT_WORDS},
        INDEX stored_range stored TYPE minmax GRANULARITY 1,
        INDEX gap_reasons gap TYPE minmax GRANULARITY 4,
        INDEX change_kinds changes TYPE bloom_filter GRANULARITY 4${projected ? `, ${PROJECTIONS}` : ''}`,
      version: 'version',
      // Stamps come from logs, so the odd ones share a partition and cannot make thousands.
      layout: `PARTITION BY if(toYear(time) BETWEEN 2024 AND 2060, toYYYYMM(time), 0)
        PRIMARY KEY time ORDER BY (time, host, serial, variant, ordinal)`,
      // A part below the first size is one file, and so one sync. Merging past the second costs more than it saves.
      settings: `${projected ? `${PROJECTION_SETTINGS},` : ''}
        index_granularity = 4096, min_bytes_for_wide_part = 64000000, min_compress_block_size = 262144,
        max_bytes_to_merge_at_max_space_in_pool = ${db.embedded ? 200e6 : 20e9}`,
      shardBy: 'host',
    });
  },
};
