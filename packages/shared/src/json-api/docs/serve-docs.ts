import type { Middleware } from 'koa';
import { type Asset, fileAsset, serveAssets, strictPageHeaders } from '../../http/assets.ts';
import type { OpenApiDocument } from '../openapi.ts';
import { docsPage } from './page.ts';

/** Puts the colours, the font and the focus ring that /docs and the demo share before a style sheet. */
export function withBaseStyle(sheet: Asset): Asset {
  return { ...sheet, content: fileAsset(new URL('./base.css', import.meta.url)).content + sheet.content };
}

/** Serves /openapi.json, /docs and that page's two files under /docs/, matched against `ctx.path`. */
export function serveDocs(document: OpenApiDocument): Middleware {
  return serveAssets({
    '/openapi.json': { type: 'json', content: JSON.stringify(document, null, 2) },
    '/docs': { type: 'html', content: String(docsPage(document)), headers: strictPageHeaders() },
    '/docs/docs.css': withBaseStyle(fileAsset(new URL('./docs.css', import.meta.url))),
    '/docs/try.js': fileAsset(new URL('./try.js', import.meta.url)),
  });
}
