import { type Content, html } from '@grantwell/shared/http/html';
import { parseInput } from '@grantwell/shared/parse';
import { changeSettings, revokeWithinShare } from '../../../domain/administration/govern.ts';
import { revokeAll, tenantChanges } from '../../../domain/tenants/edit.ts';
import { DEFAULT_TENANT } from '../../../domain/tenants/settings.ts';
import { row, section } from '../../../http/pages/fields.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { addConfirmation } from '../console/confirm.ts';
import type { Action, AddConsolePage, Visit } from '../console/pages.ts';
import { buttonTo, columnForm } from '../console/parts.ts';
import { readControls, showControls } from './controls.ts';
import { SETTINGS_FORMS, type SettingsForm } from './settings-forms.ts';
import { sourceRows } from './source-pages.ts';

export function addSettingsPages(add: AddConsolePage, store: Store): void {
  const forms = Object.entries(SETTINGS_FORMS);

  function showForm(visit: Visit, action: string, form: SettingsForm, sent?: URLSearchParams): Content {
    const { issuer: _fixed, ...withoutIssuer } = form.controls;
    const controls = visit.tenant.id === DEFAULT_TENANT ? withoutIssuer : form.controls;
    const encoding = 'logo' in controls && html`formenctype="multipart/form-data"`;
    const content = [
      showControls(controls, visit.tenant.settings, sent?.get('action') === action ? sent : undefined),
      html`<div class="actions"><button type="submit" class="primary" ${encoding}>${form.save}</button></div>`,
    ];
    return section(form.title, columnForm(visit, action, content));
  }

  const save = ({ controls }: SettingsForm): Action<unknown> => ({
    done: 'The settings are saved.',
    async run(visit, _loaded, form) {
      await changeSettings(store, visit, () => parseInput(tenantChanges, readControls(controls, form)));
      return undefined;
    },
  });

  add('/settings', {
    load: () => true,
    show(visit, _loaded, sent) {
      const revoke = buttonTo(visit, '/settings/revoke', 'Sign everyone out', 'danger');
      const allowed = forms.filter(([, form]) => visit.governsAll || !form.governsAll);
      return {
        title: 'Settings',
        lead: html`The issuer is <code>${visit.tenant.issuer}</code>`,
        body: [
          html`<div class="columns">${allowed.map(([action, form]) => showForm(visit, action, form, sent))}</div>`,
          section('Identity sources', sourceRows(visit)),
          section('In an emergency', row('Revoke everything', 'Every browser session and token ends at once', revoke)),
        ],
      };
    },
    actions: Object.fromEntries(forms.map(([action, form]) => [action, save(form)])),
  });

  addConfirmation(add, '/settings/revoke', {
    load: ({ tenant }) => tenant,
    title: ({ id }) => `Sign everyone out of ${id}?`,
    text: ({ id }, { ctx }) => html`<p>Every browser session, refresh token and access token ends at
      once${id === ctx.state.tenant.id && ', yours too'}. Everyone can sign in again.</p>`,
    button: 'Sign everyone out',
    run: (visit) => revokeWithinShare(visit, revokeAll),
    done: 'Everyone was signed out.',
    back: () => '/settings',
  });
}
