import { html } from '@grantwell/shared/http/html';
import type { WithSecret } from '../../domain/clients/add.ts';
import { deleteClient } from '../../domain/clients/edit.ts';
import { type Client, clientName, lockClient } from '../../domain/clients/find.ts';
import { changeOwnClient } from '../../domain/clients/self-registered.ts';
import { usesSecret } from '../../domain/clients/settings.ts';
import { seeOther, type TenantContext, type TenantRouter } from '../../http/context/request.ts';
import { row, section, submit } from '../../http/pages/fields.ts';
import { addFormPage } from '../../http/pages/form-page.ts';
import { ownForm } from '../../http/pages/forms.ts';
import { alert, notice, type Page, sendPage } from '../../http/pages/layout.ts';
import { button, fineLink } from '../../http/pages/parts.ts';
import type { Store } from '../../platform/storage/store.ts';
import { lastUse, newSecret, rotateByForm, rotationFields, STATE_NAMES, secretStatus } from '../parts/clients.ts';
import { appPath, requireOwnApp } from './access.ts';
import { KINDS, kindOf } from './apps.ts';
import { appFields, formOf, readAppForm } from './form.ts';
import { samples } from './samples.ts';

const OBSTACLES: Partial<Record<Client['state'], string>> = {
  pending: 'It gets no tokens until an administrator has approved it.',
  rejected: 'An administrator has rejected this app, so it gets no tokens.',
  disabled: 'An administrator has disabled this app, so it gets no tokens.',
};

export function appPage({ vault }: Store, ctx: TenantContext, app: WithSecret, sent?: URLSearchParams): Page {
  const { tenant } = ctx.state;
  const { client, secret } = app;
  const kind = kindOf(client);
  const form = [appFields(tenant, kind, sent ?? formOf(client)), submit('Save')];
  return {
    title: clientName(client),
    lead: `${KINDS[kind].name} · ${STATE_NAMES[client.state]}`,
    wide: true,
    body: [
      ctx.query.done === 'saved' && notice('Your changes are saved.'),
      (client.state === 'pending' ? notice : alert)(OBSTACLES[client.state]),
      secret && newSecret(secret),
      row('Client ID', html`<code>${client.id}</code>`),
      row('Issuer', html`<code>${tenant.issuer}</code>`),
      usesSecret(client.settings) &&
        row('Client secret', secretStatus(client), button(ctx, appPath(client, '/secret'), 'Rotate secret')),
      row('Last used', lastUse(client)),
      section('Settings', ownForm(vault, ctx, appPath(client), form)),
      samples(vault, tenant, app),
      section('Deleting', [
        row(
          'Delete this app',
          'Its tokens stop at once.',
          button(ctx, appPath(client, '/delete'), 'Delete app', 'danger'),
        ),
      ]),
      fineLink(ctx, '/developer', 'Back to your apps'),
    ],
  };
}

export function addAppPages(router: TenantRouter, store: Store): void {
  const { vault } = store;
  addFormPage(router, vault, '/developer/apps/:id', {
    load: (ctx, { id }) => requireOwnApp(store, ctx, id),
    show: (ctx, { client }, sent) => appPage(store, ctx, { client }, sent),
    async submit(ctx, { client, change }, form) {
      await change((unit) => changeOwnClient(unit, client.id, readAppForm(kindOf(client), form)));
      seeOther(ctx, appPath(client, '?done=saved'));
    },
  });

  addFormPage(router, vault, '/developer/apps/:id/secret', {
    load: (ctx, { id }) => requireOwnApp(store, ctx, id, true),
    show: (ctx, { client }) => ({
      title: 'Rotate the secret',
      lead: html`of <strong>${clientName(client)}</strong>`,
      body: [
        ownForm(vault, ctx, appPath(client, '/secret'), rotationFields()),
        fineLink(ctx, appPath(client), 'Back to the app'),
      ],
    }),
    async submit(ctx, { client: { id }, change }, form) {
      const rotated = await change(async (unit) => ({
        secret: await rotateByForm(unit, id, form),
        client: await lockClient(unit, id),
      }));
      sendPage(ctx, appPage(store, ctx, rotated));
    },
  });

  addFormPage(router, vault, '/developer/apps/:id/delete', {
    load: (ctx, { id }) => requireOwnApp(store, ctx, id, true),
    show: (ctx, { client }) => ({
      title: 'Delete this app?',
      body: html`<p>This deletes <strong>${clientName(client)}</strong> and signs all of its users out of it. It cannot be
        undone.</p>${ownForm(vault, ctx, appPath(client, '/delete'), submit('Delete for good', 'danger'))}
        ${fineLink(ctx, appPath(client), 'Back to the app')}`,
    }),
    async submit(ctx, { client, change }) {
      await change((unit) => deleteClient(unit, client.id));
      seeOther(ctx, '/developer?done=deleted');
    },
  });
}
