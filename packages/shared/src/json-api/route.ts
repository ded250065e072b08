import type { Context } from 'koa';
import { z } from 'zod';
import { refuseField } from '../errors.ts';
import { parseParameters, readJson } from '../http/body.ts';
import { parseInput } from '../parse.ts';

export type Method = 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';

/** The access rule of a route that needs no token. It is spelled out, so that no route is open by omission. */
export type Anyone = 'anyone';

type Parsed<Schema> = Schema extends z.ZodType ? z.output<Schema> : undefined;
type Answer<Schema> = Schema extends z.ZodType ? z.output<Schema> : unknown;

interface Outline {
  /** The heading that the route is listed under. */
  tag: string;
  summary: string;
  description?: string;
  /** Of a success. 200 by default, or 204 when there is no `response`. */
  status?: number;
  /** What the handler itself can refuse, by status. Bad input and the access rule need no mention. */
  refusals?: Record<number, string>;
}

/** One operation. The router, the OpenAPI document and the tests all read the same list of these. */
export interface Route<Access, Caller> extends Outline {
  method: Method;
  /** Under the server's public URL, with `:name` for each of `params`. */
  path: string;
  access: Access | Anyone;
  status: number;
  params?: z.ZodObject | undefined;
  query?: z.ZodObject | undefined;
  body?: z.ZodType | undefined;
  response?: z.ZodType | undefined;
  /** Parses the input and answers. The caller must have been admitted. */
  run(ctx: Context, params: Record<string, string>, caller: Caller | undefined): Promise<void>;
}

interface Declaration<Rule, Caller, Params, Query, Body, Response> extends Outline {
  access: Rule;
  params?: Params;
  query?: Query;
  body?: Body;
  response?: Response;
  handle(input: {
    params: Parsed<Params>;
    query: Parsed<Query>;
    body: Parsed<Body>;
    caller: Rule extends Anyone ? undefined : Caller;
    ctx: Context;
  }): NoInfer<Answer<Response> | Promise<Answer<Response>>>;
}

function readQuery(ctx: Context): Record<string, string> {
  const query = new Map<string, string>();
  for (const [name, value] of parseParameters(ctx.querystring)) {
    if (query.has(name)) throw refuseField(name.slice(0, 40), 'must be given only once');
    query.set(name, value);
  }
  return Object.fromEntries(query);
}

/** Makes a server's `route` function. `Access` is its kind of access rule, and `Caller` is whom a rule admits. */
export function routeDeclarer<Access, Caller>() {
  return <
    const Rule extends Access | Anyone,
    Params extends z.ZodObject | undefined = undefined,
    Query extends z.ZodObject | undefined = undefined,
    Body extends z.ZodType | undefined = undefined,
    Response extends z.ZodType | undefined = undefined,
  >(
    method: Method,
    path: string,
    { handle, ...route }: Declaration<Rule, Caller, Params, Query, Body, Response>,
  ): Route<Access, Caller> => {
    const status = route.status ?? (route.response ? 200 : 204);
    return {
      ...route,
      method,
      path,
      status,
      async run(ctx, params, caller) {
        const input = {
          params: route.params && parseInput(route.params, params),
          query: route.query && parseInput(route.query, readQuery(ctx)),
          body: route.body && parseInput(route.body, await readJson(ctx)),
          caller,
          ctx,
        };
        const answer = await handle(input as Parameters<typeof handle>[0]);
        // Parsing drops what the schema does not name, so a column added later cannot leak.
        ctx.body = route.response ? z.parse(route.response, answer) : null;
        ctx.status = status;
      },
    };
  };
}
