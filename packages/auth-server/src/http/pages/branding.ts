import { createHash } from 'node:crypto';
import type { Context } from 'koa';
import { decodeLogo } from '../../domain/tenants/branding.ts';
import type { TenantRouter } from '../context/request.ts';
import { stylesheetFor } from './colours.ts';
import { COLOUR_PATH, LOGO_PATH } from './layout.ts';

/** Browsers revalidate on each use, so a change shows at once. */
function send(ctx: Context, type: string, content: string | Buffer): void {
  ctx.set('Cache-Control', 'no-cache');
  ctx.etag = createHash('sha256').update(content).digest('base64url');
  ctx.type = type;
  ctx.body = content;
  if (ctx.fresh) ctx.status = 304;
}

/** Serves a tenant's colour and logo as files, since the pages' CSP allows no inline style or outside asset. */
export function addBrandingRoutes(router: TenantRouter): void {
  router.get(COLOUR_PATH, (ctx, next) => {
    const { colour } = ctx.state.tenant.settings;
    return colour ? send(ctx, 'css', stylesheetFor(colour)) : next();
  });
  router.get(LOGO_PATH, (ctx, next) => {
    const { logo } = ctx.state.tenant.settings;
    if (!logo) return next();
    // An SVG runs no script as an image, but would as a page, on an origin that tenants share.
    ctx.set('Content-Security-Policy', "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox");
    ctx.set('Content-Disposition', 'attachment');
    const { type, bytes } = decodeLogo(logo);
    return send(ctx, type, bytes);
  });
}
