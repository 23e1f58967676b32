import { AjvCompiler } from '@fastify/ajv-compiler';
import type { FastifySchemaCompiler } from 'fastify';

/** Compiles each route's schema when it is first needed: doing them all takes longer than a command's search. */
export function lazyValidators(): FastifySchemaCompiler<unknown> {
  const customOptions = {
    // A misspelt parameter would otherwise be dropped, and the search would silently match more.
    removeAdditional: false,
    // TypeBox made the schemas, and checking them against JSON Schema's own takes 50 ms.
    validateSchema: false,
  };
  const compile = AjvCompiler()({}, { customOptions });
  return (route) => {
    let validate: ReturnType<typeof compile> | undefined;
    return (data) => {
      validate ??= compile({ ...route, schema: route.schema as object });
      return validate(data) === true || { error: validate.errors ?? [] };
    };
  };
}
