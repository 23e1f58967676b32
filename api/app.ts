import helmet from '@fastify/helmet';
import swagger from '@fastify/swagger';
import type { TypeBoxTypeProvider } from '@fastify/type-provider-typebox';
import Fastify, { LogController, type FastifyBaseLogger } from 'fastify';
import { requireAccess, type AuthOptions } from './auth.ts';
import type { Api, ApiContext } from './context.ts';
import { replyWithError } from './errors.ts';
import { aggregateRoutes } from './routes/aggregates.ts';
import { annotationRoutes } from './routes/annotations.ts';
import { backupRoutes } from './routes/backup.ts';
import { exportRoutes } from './routes/export.ts';
import { intakeRoutes } from './routes/intake.ts';
import { searchRoutes } from './routes/search.ts';
import { statusRoutes } from './routes/status.ts';
import { tokenRoutes } from './routes/tokens.ts';
import { lazyValidators } from './validation.ts';

export interface AppOptions extends AuthOptions {
  log?: FastifyBaseLogger | undefined;
}

const SELF = ["'self'"];
const NONE = ["'none'"];

/** The core API. Features add their routes to it before it starts. */
export async function buildApi(context: ApiContext, options: AppOptions = {}): Promise<Api> {
  const api: Api = Fastify({
    loggerInstance: options.log,
    logController: new LogController({ disableRequestLogging: true }),
    bodyLimit: 1 << 20,
    routerOptions: { maxParamLength: 2048 },
    schemaErrorFormatter: ([fault], part) => {
      const extra = fault?.params.additionalProperty;
      const place = fault?.instancePath.slice(1) || part;
      return new Error(extra ? `unknown parameter "${String(extra)}"` : `${place} ${fault?.message}`);
    },
  }).withTypeProvider<TypeBoxTypeProvider>();

  api.setValidatorCompiler(lazyValidators());
  api.setErrorHandler(replyWithError);
  await api.register(helmet, {
    strictTransportSecurity: false,
    contentSecurityPolicy: {
      useDefaults: false,
      directives: {
        defaultSrc: SELF,
        objectSrc: NONE,
        baseUri: NONE,
        frameAncestors: NONE,
        formAction: SELF,
      },
    },
  });
  await api.register(swagger, {
    openapi: {
      info: { title: 'Avocet', version: context.version },
      components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
      security: [{ token: [] }],
    },
  });
  requireAccess(api, context.store.tokens, options);

  for (const routes of [
    statusRoutes,
    searchRoutes,
    aggregateRoutes,
    exportRoutes,
    intakeRoutes,
    tokenRoutes,
    backupRoutes,
    annotationRoutes,
  ]) {
    routes(api, context);
  }
  return api;
}
