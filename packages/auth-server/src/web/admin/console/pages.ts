import { Refusal } from '@grantwell/shared/errors';
import { html } from '@grantwell/shared/http/html';
import { type Administration, beginAdministration } from '../../../domain/administration/privilege.ts';
import { secondFactorDue } from '../../../domain/credentials/second-factors.ts';
import { actorOf, seeOther, type TenantContext, type TenantRouter } from '../../../http/context/request.ts';
import { addFormPage } from '../../../http/pages/form-page.ts';
import { href, notice, type Page, sendPage } from '../../../http/pages/layout.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { requireSession } from '../../../sign-in/sessions/require-session.ts';
import { signInPath } from '../../../sign-in/sessions/return-to.ts';

export type Query = Record<string, string | undefined>;

/** One request to the console, from an administrator. */
export interface Visit extends Administration, Pick<Store, 'db' | 'vault'> {
  ctx: TenantContext;
  params: Record<string, string>;
  query: URLSearchParams;
  /** A path under `/admin` that keeps the `tenant` parameter of this request. Give it to `href` or `ownForm`. */
  path(rest: string, query?: Query): string;
}

export interface ConsolePage<Loaded> {
  load(visit: Visit): Loaded | Promise<Loaded>;
  /** `sent` is a form that was refused, to fill in again. */
  show(visit: Visit, loaded: Loaded, sent?: URLSearchParams): Page | Promise<Page>;
  /** What the page's forms do, by their field `action`. */
  actions?: Record<string, Action<Loaded>>;
}

export interface Action<Loaded> {
  /** The notice that the next page shows. */
  done: string;
  /** Returns a page to show once, such as a new secret, or a path under `/admin` to go to (by default this page). */
  run(visit: Visit, loaded: Loaded, form: URLSearchParams): Promise<Page | string | undefined>;
}

export type AddConsolePage = <Loaded>(path: string, page: ConsolePage<Loaded>) => void;

const MENU = { '': 'Overview', '/users': 'Users', '/roles': 'Roles', '/clients': 'Apps', '/apis': 'APIs' };
const MORE = {
  '/keys': 'Keys',
  '/hooks': 'Hooks',
  '/webhooks': 'Webhooks',
  '/audit': 'Audit log',
  '/settings': 'Settings',
};

/** Without a session, redirects to sign in and returns undefined. Refuses anyone who is not an administrator. */
export async function beginVisit(store: Store, ctx: TenantContext, params = {}): Promise<Visit | undefined> {
  const session = await requireSession(store, ctx, { back: ctx.url });
  if (!session) return undefined;
  // A session from before its user had a second factor would bypass that factor.
  if (await secondFactorDue(store.db, ctx.state.tenant, session)) return void seeOther(ctx, signInPath(ctx.url));
  const { user } = session;
  const query = new URLSearchParams(ctx.querystring);
  const who = { home: ctx.state.tenant, actor: actorOf(ctx, `user:${user.id}`), roles: user.roles };
  const administration = await beginAdministration(store, who, query.get('tenant') || undefined);
  const path: Visit['path'] = (rest, more) => {
    const pairs = Object.entries({ tenant: query.get('tenant'), ...more }).filter(([, value]) => value);
    return `/admin${rest}${pairs.length > 0 ? `?${new URLSearchParams(pairs as [string, string][])}` : ''}`;
  };
  return { ...administration, db: store.db, vault: store.vault, ctx, params, query, path };
}

function withMenu({ ctx, path, tenant, governsAll }: Visit, page: Page, done?: string): Page {
  const here = ctx.path.split('/', 3).join('/');
  const links = Object.entries({ ...MENU, ...MORE, ...(governsAll && { '/tenants': 'Tenants' }) }).map(
    ([rest, name]) =>
      html`<a href="${href(ctx, path(rest))}" ${here === `/admin${rest}` && html`aria-current="page"`}>${name}</a>`,
  );
  const menu = html`<nav class="menu" aria-label="Console">${links}
    <span class="quiet">Tenant <strong>${tenant.id}</strong> · <a href="${href(ctx, '/account')}">Account</a></span></nav>`;
  return { ...page, menu, body: [notice(done), page.body] };
}

/** The one way to add a page to the console, so that no page can skip the check for an administrator. */
export function consolePages(router: TenantRouter, store: Store): AddConsolePage {
  const notices = new Map<string, string>();
  return (path, { load, show, actions = {} }) => {
    const nameOf = (action: string): string => `${path.replace(/\W+/g, '-')}-${action}`.slice(1);
    for (const [name, { done }] of Object.entries(actions)) notices.set(nameOf(name), done);
    addFormPage(router, store.vault, `/admin${path}`, {
      async load(ctx, params) {
        const visit = await beginVisit(store, ctx, params);
        return visit && { visit, loaded: await load(visit) };
      },
      async show(_ctx, { visit, loaded }, sent) {
        const done = sent ? undefined : notices.get(visit.query.get('done') ?? '');
        return withMenu(visit, await show(visit, loaded, sent), done);
      },
      async submit(ctx, { visit, loaded }, form) {
        const name = form.get('action') ?? '';
        const action = Object.hasOwn(actions, name) ? actions[name] : undefined;
        if (!action) throw new Refusal(400, 'This page has no such action.');
        const next = (await action.run(visit, loaded, form)) ?? ctx.path.slice('/admin'.length);
        if (typeof next === 'string') seeOther(ctx, visit.path(next, { done: nameOf(name) }));
        else sendPage(ctx, withMenu(visit, next, action.done));
      },
    });
  };
}
