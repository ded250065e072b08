import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileAsset, serveAssets, strictPageHeaders } from '@grantwell/shared/http/assets';
import { withBaseStyle } from '@grantwell/shared/json-api/docs/serve-docs';
import type { Settings } from '@grantwell/shared/settings';
import type { Middleware } from 'koa';

const FILES = ['main.js', 'session.js', 'api.js', 'elements.js', 'stock.js', 'orders.js', 'claims.js'];

const appFile = (name: string) => fileAsset(new URL(`./app/${name}`, import.meta.url));

/** Serves the browser app at /demo/. */
export function serveDemo({ issuer, apiUrl }: Pick<Settings, 'issuer' | 'apiUrl'>): Middleware {
  const library = dirname(createRequire(import.meta.url).resolve('oidc-client-ts/package.json'));
  const assets = serveAssets({
    '/demo/': { ...appFile('index.html'), headers: strictPageHeaders([new URL(issuer).origin]) },
    '/demo/app.css': withBaseStyle(appFile('app.css')),
    '/demo/settings.js': { type: 'js', content: `export default ${JSON.stringify({ issuer, apiUrl })};\n` },
    '/demo/oidc-client-ts.js': fileAsset(join(library, 'dist/browser/oidc-client-ts.min.js')),
    ...Object.fromEntries(FILES.map((name) => [`/demo/${name}`, appFile(name)])),
  });
  return (ctx, next) =>
    ctx.path === '/' || ctx.path === '/demo' ? ctx.redirect(`${apiUrl}/demo/`) : assets(ctx, next);
}
