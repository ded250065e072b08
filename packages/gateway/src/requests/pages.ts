import { createHash } from 'node:crypto';
import { type Html, html } from '@grantwell/shared/http/html';
import type { Context } from 'koa';

const STYLE = html`
  :root { color-scheme: light dark; background: Canvas; color: CanvasText; font: 1rem / 1.5 system-ui, sans-serif }
  main { max-width: 28rem; margin: 15vh auto; padding: 0 1rem }
  h1 { font-size: 1.5rem }
  a { margin-right: 1rem; color: light-dark(#2f5bd7, #93b0ff) }
  button { font: inherit; padding: 0.5rem 1rem; border: 0; border-radius: 0.5rem; background: #2f5bd7; color: #fff }`;

const STYLE_HASH = createHash('sha256').update(String(STYLE)).digest('base64');

/** Whether a person is looking at the answer. A script that asks for HTML could not follow a redirect to the issuer. */
export const wantsPage = (ctx: Context): boolean =>
  ctx.get('Accept').includes('text/html') &&
  ['', 'document'].includes(ctx.get('Sec-Fetch-Dest')) &&
  !ctx.get('X-Requested-With');

export function showPage(ctx: Context, status: number, title: string, body: Html): void {
  ctx.status = status;
  ctx.set({
    'Cache-Control': 'no-store',
    'Content-Security-Policy': `default-src 'none'; style-src 'sha256-${STYLE_HASH}'; frame-ancestors 'none'`,
    'Referrer-Policy': 'same-origin',
  });
  ctx.body = String(html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<style>${STYLE}</style>
<main><h1>${title}</h1>${body}</main>
</html>`);
  ctx.type = 'html';
}
