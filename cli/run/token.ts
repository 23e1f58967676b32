import type { Token } from '../../store/tokens.ts';
import { withClient } from '../client.ts';
import type { TokenOptions } from '../commands/server.ts';
import { print, printJson, warn } from '../output/print.ts';
import { table } from '../output/table.ts';

export async function createToken(name: string, options: TokenOptions): Promise<void> {
  const { role, host } = options;
  const { secret } = await withClient(options, (client) =>
    client.send<{ secret: string }>('POST', 'tokens', { name, role, host }),
  );
  await print(`${secret}\n`);
  warn('Keep this token now: only its hash is stored.');
}

export async function listTokens(options: TokenOptions): Promise<void> {
  const { items } = await withClient(options, (client) => client.get<{ items: Token[] }>('tokens'));
  if (options.json) return printJson(items);
  await print(
    table(items, {
      name: (token) => token.name,
      role: (token) => token.role,
      host: (token) => token.host,
      created: (token) => token.created,
      revoked: (token) => token.revoked,
    }),
  );
}

export async function revokeToken(name: string, options: TokenOptions): Promise<void> {
  await withClient(options, (client) => client.send('DELETE', `tokens/${encodeURIComponent(name)}`));
  warn(`Revoked ${name}.`);
}
