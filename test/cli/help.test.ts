import assert from 'node:assert/strict';
import { test } from 'node:test';
import { avocet } from '../support/command.ts';

async function helpPages(path: string[] = []) {
  const { status, stdout } = await avocet([...path, '--help']);
  assert.equal(status, 0);
  const names = /^Commands:\n(.*?)(\n\n|$(?!\n))/ms.exec(stdout)?.[1].match(/(?<=^ {2})[a-z-]+/gm) ?? [];
  const pages = [[path.join(' '), stdout]];
  for (const name of names.filter((name) => name !== 'help'))
    pages.push(...(await helpPages([...path, name])));
  return pages;
}

test("every command's help has examples", async () => {
  const pages = await helpPages();
  assert.ok(pages.some(([name]) => name === 'token revoke'));
  assert.deepEqual(
    pages.filter(([, page]) => !/Examples:\n.*avocet /.test(page)).map(([name]) => name),
    [],
  );
});
