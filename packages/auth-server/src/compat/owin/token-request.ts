import { Refusal } from '@grantwell/shared/errors';
import type { OwinSettings } from '../../domain/tenants/owin-settings.ts';
import type { TenantContext } from '../../http/context/request.ts';

const MOST_PARAMETERS = 100;

/** The Basic credentials as OWIN reads them: UTF-8, and not URL-decoded. */
function basicCredentials(ctx: TenantContext): { id: string; secret: string } | undefined {
  const encoded = /^basic +(.*)$/i.exec(ctx.get('Authorization'))?.[1];
  const text = Buffer.from(encoded ?? '', 'base64').toString();
  const [id = '', ...rest] = text.split(':');
  return id ? { id, secret: rest.join(':') } : undefined;
}

const valuesOf = (form: URLSearchParams, name: string): string[] =>
  [...form].flatMap(([key, value]) => (value && key.toLowerCase() === name ? [value] : []));

/** Whether every client that the request names is in `owin.clients`. OWIN has no client assertions. */
export function speaksOwin(ctx: TenantContext, form: URLSearchParams, { clients }: OwinSettings): boolean {
  const basic = basicCredentials(ctx);
  const named = [...(basic ? [basic.id] : []), ...valuesOf(form, 'client_id')];
  return named.every((id) => clients.includes(id)) && valuesOf(form, 'client_assertion').length === 0;
}

/** Rewrites the request and its form, in place, into what a standard client would have sent. */
export function standardiseRequest(ctx: TenantContext, form: URLSearchParams, { clients }: OwinSettings): void {
  const given = [...form];
  if (given.length > MOST_PARAMETERS) throw new Refusal(400, `A request is limited to ${MOST_PARAMETERS} parameters.`);
  for (const [name] of given) form.delete(name);
  for (const [name, value] of given) if (value) form.append(name.toLowerCase(), value);

  const basic = basicCredentials(ctx);
  if (basic) {
    form.set('client_id', basic.id);
    if (basic.secret) form.set('client_secret', basic.secret);
  } else if (!form.has('client_id')) form.set('client_id', clients[0] ?? '');
  // This also drops the stale bearer token that many apps add to every request.
  delete ctx.req.headers.authorization;
  ctx.req.headers['content-type'] = 'application/x-www-form-urlencoded';
}
