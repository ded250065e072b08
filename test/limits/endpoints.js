import { createRoutes } from '@grantwell/auth-server/routes';
import fc from 'fast-check';
import { request } from '../harness/http.js';
import { fitting } from './awkward.js';
import { ANY_GRANT } from './examples.js';
import { waysOn } from './forms.js';
import { browserFor } from './furnished.js';

/** The OWIN dialect is answered ahead of the router. */
const OWIN = ['/Token', '/api/account/register', '/api/account/changepassword'];
/** What pages read from a query, though no link may show it. */
const PAGE_QUERY = { tenant: 'default', cursor: '', done: '', return_to: '/account', state: '', sent_to: '' };

const SPENT_BY_A_VISIT = /^\/authorize|\/callback$/;

/** A client may prove itself in only one way. Empty parameters count as absent. */
const NO_ASSERTION = { client_secret: '', client_assertion: '', client_assertion_type: '' };

const oneOf = (values) => fc.noBias(fc.constantFrom(...values));
const matcher = (path) => new RegExp(`^${path.replace(/:\w+/g, '[^/]+')}$`);

const actionOf = ({ controls }) => controls.find(({ name }) => name === 'action')?.value;

function parametersOf(path, ids) {
  const found = [...path.matchAll(/([\w-]+)\/:(\w+)(?=\/(approve|reject|detach|password-hook)|)/g)];
  const idOf = ({ 1: word, 3: action, index }) => ids[path.slice(0, index) + word] ?? ids[action ?? word] ?? 'sample';
  return Object.fromEntries(found.map((match) => [match[2], idOf(match)]));
}

export const urlOf = ({ base, path }, values) =>
  base + path.replace(/:(\w+)/g, (_, name) => encodeURIComponent(asText(values[name] ?? '').toWellFormed()));

export const asText = (value) => (typeof value === 'string' ? value : JSON.stringify(value));

/** Every operation of a server's OpenAPI document, with inputs that fit its schemas. */
async function documented(base, { known, ids, examples }) {
  const { paths } = (await request(`${base}/openapi.json`)).body;
  return Object.entries(paths).flatMap(([template, operations]) =>
    Object.entries(operations).flatMap(([method, { parameters = [], requestBody }]) => {
      const path = template.replace(/\{(\w+)\}/g, ':$1');
      const inQuery = parameters.filter((parameter) => parameter.in === 'query');
      const properties = Object.fromEntries(inQuery.map(({ name, schema }) => [name, schema]));
      const [type, { schema } = {}] = Object.entries(requestBody?.content ?? {})[0] ?? [];
      const json = type === 'application/json';
      return (examples[path] ?? [json || !schema ? {} : ANY_GRANT]).map((example, kind) => {
        const filled = (fields) => ({ ...fields, ...(schema && !json && NO_ASSERTION), ...example });
        const query = fitting({ type: 'object', properties }, known);
        const input = fc.record({
          path: fc.constant(parametersOf(path, ids)),
          query: method === 'get' && !path.startsWith('/api/') ? query.map(filled) : query,
          body: schema ? fitting(schema, known).map(filled) : fc.constant(undefined),
        });
        return { base, method: method.toUpperCase(), path, kind, json, input };
      });
    }),
  );
}

function fieldsOf({ controls }, known) {
  const fields = controls.map(({ name, value, optional, required }) =>
    fc.noBias(fc.nat(3)).map((chance) => {
      const typed = required ? (known[name] ?? 'sample') : chance > 0 && known[name];
      return optional && chance > 0 ? [] : [[name, value || typed || '']];
    }),
  );
  return fc.tuple(...fields).map((entries) => {
    const form = new URLSearchParams(entries.flat());
    // Of several buttons with one name, a browser sends one.
    const sent = (name) =>
      controls.find((control) => control.name === name).many ? form.getAll(name) : form.get(name);
    return Object.fromEntries([...form.keys()].map((name) => [name, sent(name)]));
  });
}

/** Every route of the router, with the fields of the forms and links that the pages themselves send to it. */
async function routed({ stack, browsers, pages, known, ids, examples }) {
  const { stack: layers } = createRoutes(stack.store).router;
  const routes = [
    ...layers.flatMap(({ methods, path }) => methods.map((method) => ({ method, path }))),
    ...OWIN.map((path) => ({ method: 'POST', path })),
  ]
    .filter(({ method }) => method !== 'HEAD')
    .map((route) => ({ ...route, base: stack.issuer }));
  const ways = pages.flatMap(waysOn);
  for (const route of routes.filter(({ method, path }) => method === 'GET' && !SPENT_BY_A_VISIT.test(path))) {
    const url = `${urlOf(route, parametersOf(route.path, ids))}?${new URLSearchParams(examples[route.path]?.[0])}`;
    ways.push(...waysOn(await browsers[browserFor(route.path)].send(url)));
  }
  const routeOf = ({ method, url }) =>
    routes.find((route) => route.method === method && matcher(route.path).test(url.pathname));
  return routes.flatMap((route) => {
    const { method, path } = route;
    const own = ways.filter((way) => routeOf(way) === route);
    const shown = own.filter(({ controls, url }) => controls.length > 0 || url.search);
    const forms = shown.length > 0 ? shown : [{ url: {}, controls: [] }];
    const inputFor = (way) =>
      fc
        .tuple(fieldsOf(way, known), oneOf(examples[path] ?? [{}]), oneOf(Object.entries(PAGE_QUERY)))
        .map(([fields, example, [name, value]]) => {
          const { csrf: _added, ...given } = { ...fields, ...example };
          const query = {
            [name]: value,
            ...Object.fromEntries(way.url.searchParams ?? []),
            ...(method === 'GET' && given),
          };
          return { path: parametersOf(path, ids), query, body: method === 'GET' ? undefined : given };
        });
    return [...Map.groupBy(forms, actionOf)].map(([kind, alike]) => ({
      ...route,
      kind,
      input: oneOf(alike).chain(inputFor),
    }));
  });
}

/**
 * One for each `kind` of request to a route, such as a grant or a form's action. The API's come first, because its
 * guard would remember a revocation that the snapshot takes back.
 */
export async function listEndpoints(furnished) {
  const { audience, issuer } = furnished.stack;
  const described = [...(await documented(audience, furnished)), ...(await documented(issuer, furnished))];
  const keyOf = ({ method, path }) => `${method} ${path.replace(/:\w+/g, ':')}`;
  const covered = new Set(described.map(keyOf));
  return [...described, ...(await routed(furnished)).filter((route) => !covered.has(keyOf(route)))];
}
