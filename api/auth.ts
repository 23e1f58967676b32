import { createHash, timingSafeEqual } from 'node:crypto';
import type { FastifyRequest } from 'fastify';
import type { Role, Token, Tokens } from '../store/tokens.ts';
import type { Api } from './context.ts';
import { HttpError } from './errors.ts';

export type Caller = Pick<Token, 'name' | 'role' | 'host'>;

declare module 'fastify' {
  interface FastifyContextConfig {
    /** Who may call the route, beside admins. Analysts, unless it is given. */
    access?: Role | readonly Role[] | 'public';
  }
  interface FastifyRequest {
    /** Not set on public routes. */
    caller: Caller;
  }
}

export interface AuthOptions {
  /** Known only to those who can read the data directory. It has the admin role. */
  localSecret?: string | undefined;
  /** True when the server can be reached from other machines. */
  exposed?: boolean | undefined;
}

export const SESSION_COOKIE = 'avocet_token';
const LOCAL: Caller = { name: 'local', role: 'admin', host: null };

export function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);
}

export function secretOf({ headers }: FastifyRequest): string | undefined {
  const bearer = /^Bearer +(\S+)$/i.exec(headers.authorization ?? '');
  return (bearer ?? new RegExp(`(?:^|; *)${SESSION_COOKIE}=([\\w-]+)`).exec(headers.cookie ?? ''))?.[1];
}

function sameSecret(a: string, b: string): boolean {
  const digest = (secret: string): Buffer => createHash('sha256').update(secret).digest();
  return timingSafeEqual(digest(a), digest(b));
}

/** A page of another site must not use a browser's reach, or its cookie. Following a link is fine. */
function refuseOtherOrigins(request: FastifyRequest): void {
  const { origin, host, 'sec-fetch-site': site, 'sec-fetch-mode': mode } = request.headers;
  const foreign = site
    ? site !== 'same-origin' && site !== 'none'
    : origin && origin.replace(/^https?:\/\//, '') !== host;
  if (foreign && !(request.method === 'GET' && mode === 'navigate')) {
    throw new HttpError(403, 'requests from other web origins are refused');
  }
}

export function requireAccess(api: Api, tokens: Tokens, { localSecret, exposed }: AuthOptions): void {
  async function identify(request: FastifyRequest): Promise<Caller> {
    const secret = secretOf(request);
    if (secret && localSecret && sameSecret(secret, localSecret)) return LOCAL;
    if (exposed || (await tokens.anyIssued())) {
      const token = secret ? await tokens.verify(secret) : null;
      if (token) return token;
      throw new HttpError(401, secret ? 'the token is unknown or revoked' : 'this server needs a token');
    }
    // A name that an attacker has pointed at 127.0.0.1 would otherwise count as our own origin.
    if (!isLoopback(request.hostname)) {
      throw new HttpError(
        403,
        'without tokens this server answers only to localhost; run "avocet token create"',
      );
    }
    return LOCAL;
  }

  api.decorateRequest('caller');
  api.addHook('onRequest', async (request) => {
    refuseOtherOrigins(request);
    const { access = 'analyst' } = request.routeOptions.config;
    if (access === 'public') return;
    request.caller = await identify(request);
    const roles = [access].flat();
    if (request.caller.role !== 'admin' && !roles.includes(request.caller.role)) {
      throw new HttpError(
        403,
        `this needs the ${roles.join(' or ')} role; the token is for ${request.caller.role}`,
      );
    }
  });
}

/** A token that is bound to a host writes that host's history only. */
export function requireOwnHost(caller: Caller, host: string | null): void {
  if (caller.host !== null && host !== caller.host) {
    throw new HttpError(403, `this token may write only ${caller.host}, not ${JSON.stringify(host)}`);
  }
}
