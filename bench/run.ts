// `npm run bench [-- PART...]`. Each part is a file in parts/; `all` runs every one.
import { readdirSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { join } from 'node:path';
import { table } from '../cli/output/table.ts';
import type { Part } from './measure.ts';

const QUICK = ['ingest', 'startup'];

const parts = readdirSync(join(import.meta.dirname, 'parts')).map((file) => file.replace(/\.ts$/, ''));
const asked = process.argv.slice(2);
const chosen = asked.includes('all') ? parts : asked.length ? asked : QUICK;
const unknown = chosen.find((name) => !parts.includes(name));
if (unknown) {
  console.error(`no part is named ${unknown}; there are: ${parts.join(', ')}, all`);
  process.exit(2);
}

console.log(
  `${cpus().length} x ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}`,
);
for (const name of chosen) {
  const part: Part = (await import(`./parts/${name}.ts`)).default;
  console.log(`\n${name}`);
  process.stdout.write(
    table(await part(), {
      measure: (figure) => figure.name,
      result: (figure) => figure.value,
      target: (figure) => figure.target,
      met: (figure) => (figure.met === undefined ? null : figure.met ? 'yes' : 'NO'),
    }),
  );
}
if (asked.length === 0)
  console.log(
    `\nMore parts: npm run bench -- ${parts.filter((name) => !QUICK.includes(name)).join('|')}|all`,
  );
