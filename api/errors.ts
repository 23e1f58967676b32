import type { FastifyError, FastifyReply, FastifyRequest } from 'fastify';
import { BusyError, InputError } from '../schema/errors.ts';
import { QueryTimeoutError } from '../store/connection.ts';
import { QueryError } from '../store/query/syntax.ts';

export class HttpError extends Error {
  constructor(
    readonly statusCode: number,
    message: string,
  ) {
    super(message);
  }
}

/** The body of every reply that is not 2xx. */
export interface ErrorBody {
  message: string;
  /** For a mistake in a query: where it is, counting from 0, and what to write instead. */
  position?: number;
  length?: number;
  suggestion?: string;
}

function statusOf(error: FastifyError): number {
  if (error instanceof BusyError) return 429;
  if (error instanceof QueryTimeoutError) return 422;
  if (error instanceof InputError) return 400;
  return error.statusCode ?? 500;
}

export function replyWithError(error: FastifyError, request: FastifyRequest, reply: FastifyReply): void {
  const status = statusOf(error);
  let body: ErrorBody = { message: error.message };
  if (error instanceof QueryError) {
    body = { ...body, position: error.position, length: error.length, suggestion: error.suggestion };
  }
  if (status === 429) void reply.header('retry-after', '1');
  if (status === 401) void reply.header('www-authenticate', 'Bearer');
  if (status >= 500 && !(error instanceof HttpError)) {
    request.log.error(error);
    body = { message: 'the server failed; its log has the cause' };
  }
  void reply.removeHeader('content-disposition').type('application/json').code(status).send(body);
}
