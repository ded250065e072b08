import type { IncomingMessage } from 'node:http';
import { Refusal } from '@grantwell/shared/errors';
import { readForm } from '@grantwell/shared/http/body';
import { type Content, type Html, html } from '@grantwell/shared/http/html';
import { randomSecret, sameBytes, type Vault } from '../../platform/storage/vault.ts';
import { DAY } from '../../platform/time/clock.ts';
import { readCookie, writeCookie } from '../context/cookies.ts';
import type { TenantContext } from '../context/request.ts';
import { hidden } from './fields.ts';
import { href } from './layout.ts';
import { readUpload } from './upload.ts';

const issued = new WeakMap<IncomingMessage, string>();

/** A random id for this browser, signed in or not, kept in a cookie. CSRF tokens are derived from it. */
export function browserId(ctx: TenantContext): string {
  const known = readCookie(ctx, 'browser') ?? issued.get(ctx.req);
  if (known) return known;
  const id = randomSecret();
  issued.set(ctx.req, id);
  writeCookie(ctx, 'browser', id, 365 * DAY);
  return id;
}

const tokenFor = (vault: Vault, ctx: TenantContext): string =>
  vault.hash(`form of ${ctx.state.tenant.id}`, browserId(ctx)).toString('base64url');

/** The CSRF token, which every form that changes something must hold. */
export const csrfField = (vault: Vault, ctx: TenantContext): Html => hidden('csrf', tokenFor(vault, ctx));

/** A sibling host or port can plant a cookie, but cannot forge `Sec-Fetch-Site`. Older browsers send none. */
export const isFromOwnSite = (ctx: TenantContext): boolean =>
  ['', 'same-origin', 'none'].includes(ctx.get('Sec-Fetch-Site'));

/** A form that posts to a path under the tenant's issuer. */
export const ownForm = (vault: Vault, ctx: TenantContext, path: string, content: Content): Html =>
  html`<form method="post" action="${href(ctx, path)}">${csrfField(vault, ctx)}${content}</form>`;

/** Reads a form, if it came from one of our own pages in this browser. */
export async function readOwnForm(vault: Vault, ctx: TenantContext): Promise<URLSearchParams> {
  const form = await (ctx.is('multipart/form-data') ? readUpload(ctx) : readForm(ctx));
  const token = Buffer.from(form.get('csrf') ?? '');
  if (isFromOwnSite(ctx) && sameBytes(token, Buffer.from(tokenFor(vault, ctx)))) return form;
  throw new Refusal(
    403,
    'This form did not come from this site, or your browser has dropped its cookie. Go back, reload the page and try again.',
  );
}
