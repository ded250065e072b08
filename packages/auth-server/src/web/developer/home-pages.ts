import { Refusal } from '@grantwell/shared/errors';
import { type Html, html } from '@grantwell/shared/http/html';
import { type Client, clientName, listOwnedClients } from '../../domain/clients/find.ts';
import type { TenantContext, TenantRouter } from '../../http/context/request.ts';
import { row, section, submit } from '../../http/pages/fields.ts';
import { addFormPage } from '../../http/pages/form-page.ts';
import { ownForm } from '../../http/pages/forms.ts';
import { notice, sendPage } from '../../http/pages/layout.ts';
import { backToAccount, fineLink, rowButton } from '../../http/pages/parts.ts';
import type { Store } from '../../platform/storage/store.ts';
import { lastUse, onceField, STATE_NAMES, spendForm } from '../parts/clients.ts';
import { appPath, requireDeveloper } from './access.ts';
import { appPage } from './app-pages.ts';
import { KINDS, type Kind, kindOf, registerApp } from './apps.ts';
import { appFields, readAppForm } from './form.ts';

const appRow = (ctx: TenantContext, client: Client): Html =>
  row(
    clientName(client),
    html`${KINDS[kindOf(client)].name} · ${STATE_NAMES[client.state]} · Last used: ${lastUse(client)}`,
    rowButton(ctx, appPath(client), 'Open', clientName(client)),
  );

export function addHomePages(router: TenantRouter, store: Store): void {
  router.get('/developer', async (ctx) => {
    const developer = await requireDeveloper(store, ctx);
    if (!developer) return;
    const { id, settings } = ctx.state.tenant;
    const apps = await listOwnedClients(store.db, id, developer.user.id);
    sendPage(ctx, {
      title: 'Your apps',
      lead: `Build something that signs people in with ${settings.name}, or that calls its APIs.`,
      wide: true,
      body: [
        ctx.query.done === 'deleted' && notice('The app is deleted.'),
        apps.map((client) => appRow(ctx, client)),
        section('Register an app', [
          settings.developer_portal === 'approval' && html`<p class="hint">An administrator approves each app.</p>`,
          Object.entries(KINDS).map(([kind, { name, about }]) =>
            row(name, about, rowButton(ctx, `/developer/new/${kind}`, 'Register', `a ${name.toLowerCase()}`)),
          ),
        ]),
        backToAccount(ctx),
      ],
    });
  });

  addFormPage(router, store.vault, '/developer/new/:kind', {
    async load(ctx, { kind = '' }) {
      if (!Object.hasOwn(KINDS, kind)) throw new Refusal(404, 'There is no such kind of app.');
      const developer = await requireDeveloper(store, ctx);
      return developer && { ...developer, kind: kind as Kind };
    },
    show: (ctx, { kind }, sent = new URLSearchParams({ scope: 'openid' })) => ({
      title: `Register a ${KINDS[kind].name.toLowerCase()}`,
      lead: KINDS[kind].about,
      wide: true,
      body: [
        ownForm(store.vault, ctx, `/developer/new/${kind}`, [
          onceField(),
          appFields(ctx.state.tenant, kind, sent),
          submit('Register'),
        ]),
        fineLink(ctx, '/developer', 'Back to your apps'),
      ],
    }),
    async submit(ctx, { user, kind, change }, form) {
      const app = await change(async (unit) => {
        await spendForm(unit, form);
        return registerApp(unit, user.id, kind, readAppForm(kind, form));
      });
      sendPage(ctx, appPage(store, ctx, app));
    },
  });
}
