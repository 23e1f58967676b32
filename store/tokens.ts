import { createHash, randomBytes } from 'node:crypto';
import { InputError, UsageError } from '../schema/errors.ts';
import { isoTime } from '../schema/json.ts';
import type { Connection } from './connection.ts';
import { Documents } from './documents.ts';

export const ROLES = ['collector', 'analyst', 'admin'] as const;
export type Role = (typeof ROLES)[number];

export interface Token {
  name: string;
  role: Role;
  /** The only host that a collector token may write. */
  host: string | null;
  created: string;
  revoked: string | null;
}

/** How long another server may go on accepting a token after it is revoked. */
const CACHE_MS = 2000;

// A secret is 256 random bits, so a slow hash would add nothing.
const hashOf = (secret: string): string => createHash('sha256').update(secret).digest('hex');

export class Tokens {
  private readonly byHash: Documents<Token>;
  private cache: { read: number; tokens: Promise<Map<string, Token>> } | null = null;

  constructor(db: Connection) {
    this.byHash = new Documents(db, 'token');
  }

  /** The secret is returned here and never again. */
  async create(name: string, role: Role, host: string | null = null): Promise<Token & { secret: string }> {
    if (host !== null && role !== 'collector')
      throw new UsageError('only a collector token is bound to a host');
    if ((await this.list()).some((token) => token.name === name && !token.revoked)) {
      throw new InputError(`a token named "${name}" exists; revoke it first, or choose another name`);
    }
    const secret = `avocet_${randomBytes(32).toString('base64url')}`;
    const token: Token = { name, role, host, created: isoTime(Date.now()), revoked: null };
    await this.byHash.put(hashOf(secret), token);
    this.cache = null;
    return { ...token, secret };
  }

  /** False when no live token has that name. */
  async revoke(name: string): Promise<boolean> {
    const revoked = isoTime(Date.now());
    const live = [...(await this.byHash.list())].filter(([, token]) => token.name === name && !token.revoked);
    await this.byHash.putMany(live.map(([hash, token]) => [hash, { ...token, revoked }]));
    this.cache = null;
    return live.length > 0;
  }

  async list(): Promise<Token[]> {
    return [...(await this.byHash.list()).values()].sort((a, b) => a.created.localeCompare(b.created));
  }

  async verify(secret: string): Promise<Token | null> {
    const token = (await this.cached()).get(hashOf(secret));
    return token && !token.revoked ? token : null;
  }

  /** Revoked tokens count: revoking the last one must not open the server to everyone. */
  async anyIssued(): Promise<boolean> {
    return (await this.cached()).size > 0;
  }

  private cached(): Promise<Map<string, Token>> {
    if (!this.cache || Date.now() - this.cache.read > CACHE_MS) {
      this.cache = { read: Date.now(), tokens: this.byHash.list() };
    }
    return this.cache.tokens;
  }
}
