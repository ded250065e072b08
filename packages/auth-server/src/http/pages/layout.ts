import { fileAsset, serveAssets } from '@grantwell/shared/http/assets';
import { type Content, type Html, html } from '@grantwell/shared/http/html';
import { publicPath } from '@grantwell/shared/http/public-path';
import type { Context, Middleware } from 'koa';
import type { TenantContext, TenantState } from '../context/request.ts';

export interface Page {
  title: string;
  /** A line under the title. */
  lead?: Content;
  body: Content;
  wide?: boolean;
  /** Links above the page, which then takes the whole width. */
  menu?: Content;
  status?: number;
  /** The form may redirect to an app. Chrome applies CSP `form-action` to redirects, so it is left out. */
  leadsAway?: boolean;
}

const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; base-uri 'none'; frame-ancestors 'none'";

export const COLOUR_PATH = '/assets/colour.css';
export const LOGO_PATH = '/assets/logo';

const sheets = [new URL('./style.css', import.meta.url), new URL('./sections.css', import.meta.url)].map(fileAsset);

/** Needs no database, so that the error page is still styled during an outage. */
export const pageAssets: Middleware = serveAssets({
  '/assets/style.css': { type: 'css', content: sheets.map(({ content }) => content).join('\n') },
  '/assets/console.css': fileAsset(new URL('./console.css', import.meta.url)),
  '/assets/icon.svg': fileAsset(new URL('./icon.svg', import.meta.url)),
  '/assets/submit.js': fileAsset(new URL('./submit.js', import.meta.url)),
});

/** Sets the security headers of every answer, the provider's pages too. Runs before anything that can fail. */
export function pageDefaults(rootIssuer: string): Middleware {
  const root = publicPath(rootIssuer);
  return (ctx, next) => {
    ctx.state.assets = `${root}/assets`;
    ctx.set({ 'Content-Security-Policy': POLICY, 'Referrer-Policy': 'no-referrer', 'Cache-Control': 'no-store' });
    return next();
  };
}

/** The URL for a path under the tenant's issuer. It has no origin, so it works on a node's own port too. */
export const href = (ctx: TenantContext, path: string): string => `${publicPath(ctx.state.tenant.issuer)}${path}`;

/** Says what went wrong, where a screen reader announces it. */
export const alert = (message: string | undefined): Html | undefined =>
  message ? html`<p class="alert" role="alert">${message}</p>` : undefined;

export const notice = (message: Content): Html | undefined =>
  message ? html`<p class="notice" role="status">${message}</p>` : undefined;

export function sendPage(ctx: Context, page: Page): void {
  const { assets: at, tenant }: Partial<TenantState> & { assets?: string } = ctx.state;
  const site = tenant?.settings.name ?? 'Grantwell';
  const own = (path: string): string | undefined => tenant && `${publicPath(tenant.issuer)}${path}`;
  const logo = tenant?.settings.logo ? own(LOGO_PATH) : undefined;
  const emblem = logo
    ? html`<img class="logo" src="${logo}" alt="">`
    : html`<img src="${at}/icon.svg" alt="" width="28" height="28">`;
  ctx.status = page.status ?? 200;
  ctx.set({ 'Content-Security-Policy': page.leadsAway ? POLICY : `${POLICY}; form-action 'self'` });
  ctx.set({ 'X-Frame-Options': 'DENY', 'Cache-Control': 'no-store' });
  ctx.type = 'html';
  ctx.body = String(html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>${page.title} · ${site}</title>
<link rel="icon" href="${logo ?? `${at}/icon.svg`}">
<link rel="stylesheet" href="${at}/style.css">
${tenant?.settings.colour && html`<link rel="stylesheet" href="${own(COLOUR_PATH)}">`}
${page.menu && html`<link rel="stylesheet" href="${at}/console.css">`}
</head>
<body>
<header class="brand">${emblem}<span>${site}</span></header>
${page.menu}
<main class="card ${page.menu ? 'full' : page.wide && 'wide'}">
<h1>${page.title}</h1>
${page.lead && html`<p class="quiet">${page.lead}</p>`}
${page.body}
</main>
</body>
</html>`);
}
