import { STATUS_CODES } from 'node:http';
import { z } from 'zod';
import { hoistDefinitions } from './definitions.ts';
import { problemSchema } from './problems.ts';
import type { Route } from './route.ts';

export type JsonSchema = z.core.JSONSchema.JSONSchema;
export type MediaTypes = Record<string, { schema?: JsonSchema; example?: unknown }>;

export interface Parameter<Location = 'path' | 'query' | 'header'> {
  name: string;
  in: Location;
  required?: boolean;
  description?: string | undefined;
  schema: JsonSchema;
}

/** The part of OpenAPI's Operation Object that we write, and that the page at /docs can show. */
export interface Operation {
  operationId?: string;
  tags?: string[];
  summary: string;
  description?: string;
  security?: Record<string, string[]>[];
  parameters?: Parameter[];
  requestBody?: { required?: boolean; content: MediaTypes } | undefined;
  responses: Record<string, { description: string; content?: MediaTypes | undefined }>;
}

/** Operations by path, then by lower-case method. */
export type Paths = Record<string, Record<string, Operation>>;

export interface OpenApiDocument {
  openapi: string;
  info: { title: string; version: string; description: string };
  servers: [{ url: string }];
  paths: Paths;
  components: Record<string, unknown>;
}

export interface ApiOutline<Access, Caller> {
  title: string;
  description: string;
  /** The public URL that the routes' paths are under. */
  url: string;
  routes: Route<Access, Caller>[];
  /** A sentence that says who may call, and the scopes that it takes. */
  describeAccess(access: Access): { text: string; scopes: readonly string[] };
  /** Endpoints that are not routes, such as /token. */
  extraPaths?: Paths;
}

type Describe = (schema: z.ZodType, io: 'input' | 'output') => JsonSchema;

/** Lists the properties of an object's schema. */
export function parametersOf<const Location>(location: Location, object: JsonSchema = {}): Parameter<Location>[] {
  const { properties = {}, required = [] } = object;
  return Object.entries(properties as Record<string, JsonSchema>).map(([name, { description, ...schema }]) => ({
    name,
    in: location,
    required: required.includes(name),
    description,
    schema,
  }));
}

function responsesOf<Access, Caller>(route: Route<Access, Caller>, jsonSchema: Describe): Operation['responses'] {
  const refusals = {
    ...((route.params || route.query || route.body) && { 400: 'The input is faulty. The answer names each field.' }),
    ...(route.access !== 'anyone' && {
      401: 'The token is missing, expired, revoked or not meant for this API.',
      403: 'The token lacks a right that this takes.',
      503: 'Something that the server needs is down. Try again after Retry-After.',
    }),
    ...route.refusals,
  };
  const content = { 'application/problem+json': { schema: { $ref: '#/components/schemas/Problem' } } };
  return {
    [route.status]: {
      description: STATUS_CODES[route.status] ?? 'Done',
      content: route.response && { 'application/json': { schema: jsonSchema(route.response, 'output') } },
    },
    ...Object.fromEntries(Object.entries(refusals).map(([status, description]) => [status, { description, content }])),
  };
}

/** The OpenAPI 3.1 document of a list of routes. */
export function describeApi<Access, Caller>(api: ApiOutline<Access, Caller>): OpenApiDocument {
  const paths: Paths = { ...api.extraPaths };
  const schemas: Record<string, JsonSchema> = {};
  const jsonSchema: Describe = (schema, io) => hoistDefinitions(z.toJSONSchema(schema, { io }), schemas);
  schemas.Problem = jsonSchema(problemSchema, 'output');
  for (const route of api.routes) {
    const access = route.access === 'anyone' ? undefined : api.describeAccess(route.access as Access);
    const path = route.path.replace(/:(\w+)/g, '{$1}');
    const [params, query] = [route.params, route.query].map((object) => object && jsonSchema(object, 'input'));
    const operation: Operation = {
      operationId: route.summary.toLowerCase().replace(/\W+(\w?)/g, (_, first: string) => first.toUpperCase()),
      tags: [route.tag],
      summary: route.summary,
      description: [route.description, access?.text ?? 'Needs no token.'].filter(Boolean).join('\n\n'),
      security: access ? [{ bearer: [...access.scopes] }] : [],
      parameters: [...parametersOf('path', params), ...parametersOf('query', query)],
      requestBody: route.body && {
        required: true,
        content: { 'application/json': { schema: jsonSchema(route.body, 'input') } },
      },
      responses: responsesOf(route, jsonSchema),
    };
    paths[path] = { ...paths[path], [route.method.toLowerCase()]: operation };
  }
  return {
    openapi: '3.1.0',
    info: { title: api.title, version: '1', description: api.description },
    servers: [{ url: api.url }],
    paths,
    components: {
      schemas,
      securitySchemes: {
        bearer: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' },
        basic: { type: 'http', scheme: 'basic' },
      },
    },
  };
}
