import assert from 'node:assert/strict';
import { appendFileSync, readFileSync } from 'node:fs';
import { test } from 'node:test';
import { readPolicy } from '../../policy/read.ts';
import { judge } from '../../processors/explain/judge.ts';
import { runTool } from './debian.ts';
import { compile, smallPolicy, smallSource } from './small.ts';

test('each suggested rule compiles with secilc, and then the access is allowed', async () => {
  const [web, object] = ['system_u:system_r:web_t:s0', (type: string) => `system_u:object_r:${type}:s0`];
  const questions = [
    { source: web, target: object('home_t'), tclass: 'file', perms: ['read', 'write'] },
    { source: web, target: web, tclass: 'process', perms: ['fork', 'execmem'] },
    {
      source: web,
      target: object('tty_t'),
      tclass: 'file',
      perms: ['ioctl'],
      command: { operation: 'ioctl', number: 0x77 } as const,
    },
    { source: 'system_u:staff_r:shell_t:s0', target: web, tclass: 'process', perms: ['transition'] },
  ];
  const verdictsOf = (policy) =>
    questions.map((each) =>
      judge(policy, (id) => policy.booleans.values[id], { command: null, port: null, ...each }),
    );
  const rules = verdictsOf(smallPolicy()).map(({ fixes }) => fixes.at(-1)!.text);

  const cil = compile(smallSource(30), 30, ['-M', '-C']);
  appendFileSync(cil, rules.join('\n'));
  await runTool('secilc', ['-o', `${cil}.fixed`, '-f', `${cil}.fc`, cil]);
  const causes = verdictsOf(readPolicy(readFileSync(`${cil}.fixed`))).map(({ cause }) => cause);
  assert.deepEqual(causes, Array(questions.length).fill('allowed'));
});
