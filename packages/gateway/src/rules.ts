import type { RuleTerms } from '@grantwell/guard';
import { Refusal } from '@grantwell/shared/errors';
import { type Call, methodsOf, pathOf } from './requests/call.ts';
import { mayMatch, readPath, type Segment, surelyMatches, withoutEmptyEnd } from './requests/paths.ts';
import type { GatewaySettings, Route } from './requests/settings.ts';

type Table = Pick<GatewaySettings, 'routes' | 'ignore_case'>;

const takes = ({ methods }: Route, method: string): boolean =>
  !methods || methods.includes(method) || (method === 'HEAD' && methods.includes('GET'));

/** The first route that surely matches, and the earlier ones that may. The upstream could mean any of them. */
function candidates(table: Table, method: string, path: Segment[]): { sure: boolean; routes: Route[] } {
  const routes = table.routes.filter((route) => takes(route, method));
  const first = routes.findIndex((route) => surelyMatches(route.path, path, table.ignore_case));
  const possible = routes.filter(
    (route, index) => index === first || ((first < 0 || index < first) && mayMatch(route.path, path)),
  );
  return { sure: first >= 0, routes: possible };
}

/** All the rules that a call must meet, however the upstream reads it. With none it is public. */
export function rulesFor(table: Table, call: Call): RuleTerms[] {
  const path = readPath(pathOf(call.target));
  const shorter = withoutEmptyEnd(path);
  const routes = methodsOf(call).flatMap((method) => {
    const found = candidates(table, method, path);
    if (!found.sure)
      throw new Refusal(403, 'No route of the gateway matches this method and path.', { code: 'no_rule' });
    return shorter ? [...found.routes, ...candidates(table, method, shorter).routes] : found.routes;
  });
  return [...new Set(routes)].flatMap(({ rule }) => rule ?? []);
}
