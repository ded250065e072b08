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
  summary: string;
  description?: string;
  /** The status of a success: 200 by default, or 204 when there is no `response`. */
  status?: number;
  /** What the handler itself can refuse, by status. Bad input and the access rule need no mention. */
  refusals?: Record<number, string>;
}

/** One operation. The router, the OpenAPI document and the tests all read the same list of these. */
export interface Route<Access, Caller> extends Outline {
  method: Method;
  /** Under the server's public URL, with `:name` for each of `params`. */
  path: string;
  /** The heading that the route is listed under. */
  tag: string;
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

/**
 * Makes a `route` function. `Access` is the server's kind of access rule, and `Caller` is whom a rule admits. What
 * `group` names holds for each of its routes. Its `query` comes on top of a route's own, and no handler sees it.
 */
export function routeDeclarer<Access, Caller, Given extends 'tag' | 'access' = never>(
  group: Pick<Route<Access, Caller>, Given | 'query'>,
) {
  return <
    const Rule extends Access | Anyone = Access,
    Params extends z.ZodObject | undefined = undefined,
    Query extends z.ZodObject | undefined = undefined,
    Body extends z.ZodType | undefined = undefined,
    Response extends z.ZodType | undefined = undefined,
  >(
    method: Method,
    path: string,
    {
      handle,
      ...route
    }: Declaration<Rule, Caller, Params, Query, Body, Response> & Omit<{ tag: string; access: Rule }, Given>,
  ): Route<Access, Caller> => {
    const status = route.status ?? (route.response ? 200 : 204);
    const query = group.query ? (route.query?.extend(group.query.shape) ?? group.query) : route.query;
    const ownPart = (parsed: object) =>
      Object.fromEntries(Object.entries(parsed).filter(([name]) => !group.query?.shape[name]));
    return {
      ...(group as Pick<Route<Access, Caller>, 'tag' | 'access'>),
      ...route,
      method,
      path,
      status,
      query,
      async run(ctx, params, caller) {
        const input = {
          params: route.params && parseInput(route.params, params),
          query: query && ownPart(parseInput(query, readQuery(ctx))),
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
