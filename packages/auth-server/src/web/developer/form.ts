import { refuseField } from '@grantwell/shared/errors';
import { type Content, html } from '@grantwell/shared/http/html';
import { parseInput } from '@grantwell/shared/parse';
import { z } from 'zod';
import type { Client } from '../../domain/clients/find.ts';
import type { Metadata } from '../../domain/clients/self-registered.ts';
import { thirdPartyScopesOf } from '../../domain/clients/third-party.ts';
import { label, scopesOf } from '../../domain/fields/schemas.ts';
import { describeScope, WITHOUT_ROLES } from '../../domain/grants/consent-wording.ts';
import type { Tenant } from '../../domain/tenants/find.ts';
import { checkbox, field, textArea } from '../../http/pages/fields.ts';
import { urisOf } from '../parts/clients.ts';
import type { Kind } from './apps.ts';

const EXAMPLES = {
  browser: 'https://app.example.com/callback',
  mobile: 'com.example.app:/callback',
  server: 'https://example.com/callback',
};

/** The form as it would be sent for an app that is saved. */
export const formOf = ({ settings }: Client): URLSearchParams =>
  new URLSearchParams([
    ['name', settings.client_name ?? ''],
    ['redirect_uris', settings.redirect_uris.join('\n')],
    ...scopesOf(settings.scope).map((scope): [string, string] => ['scope', scope]),
  ]);

function permissions(tenant: Tenant, kind: Kind, chosen: string[]): Content {
  const atApis = tenant.apis.flatMap((api) =>
    thirdPartyScopesOf(api).map((scope): [string, string] => [scope, describeScope(api, scope)]),
  );
  const boxes = [...new Map([...(kind === 'service' ? [] : WITHOUT_ROLES), ...atApis])].map(([scope, words]) =>
    checkbox('scope', html`${words} <code class="quiet">${scope}</code>`, chosen.includes(scope), scope),
  );
  return html`<div role="group" aria-labelledby="permissions"><label id="permissions">Permissions</label>
    ${boxes.length > 0 ? boxes : html`<p class="hint">No API offers any to third parties yet.</p>`}</div>`;
}

export const appFields = (tenant: Tenant, kind: Kind, form: URLSearchParams): Content => [
  field('name', 'Name', { value: form.get('name'), hint: kind !== 'service' && 'Users see this name.' }),
  kind !== 'service' &&
    textArea({
      name: 'redirect_uris',
      label: 'Redirect URIs',
      value: form.get('redirect_uris'),
      hint: html`Where users return after signing in, one on each line, such as <code>${EXAMPLES[kind]}</code>.
        While you develop, <code>http://localhost:3000/callback</code> works too.`,
    }),
  permissions(tenant, kind, form.getAll('scope')),
];

export function readAppForm(kind: Kind, form: URLSearchParams): Metadata {
  const { name } = parseInput(z.object({ name: label }), { name: form.get('name') ?? '' });
  const metadata = { client_name: name, scope: form.getAll('scope').join(' ') };
  if (kind === 'service') return metadata;
  const uris = urisOf(form, 'redirect_uris');
  if (uris.length === 0) throw refuseField('app', 'needs at least one redirect URI');
  if (kind !== 'mobile' && uris.some((uri) => !/^https?:/i.test(uri))) {
    throw refuseField('redirect URIs', 'must be web addresses: only a mobile app can have a scheme of its own');
  }
  return { ...metadata, redirect_uris: uris };
}
