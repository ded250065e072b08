import { Refusal } from '@grantwell/shared/errors';
import { type Content, html } from '@grantwell/shared/http/html';
import { parseInput } from '@grantwell/shared/parse';
import { changeSettings } from '../../../domain/administration/govern.ts';
import { reportHooks } from '../../../domain/administration/hook-reports.ts';
import { mapValues } from '../../../domain/fields/changes.ts';
import { tenantChanges } from '../../../domain/tenants/edit.ts';
import { HOOKS_ENDPOINT, USUAL_HOOK_TIMEOUT } from '../../../domain/tenants/endpoint-settings.ts';
import { readEndpoint } from '../../../domain/tenants/endpoints.ts';
import type { Tenant } from '../../../domain/tenants/find.ts';
import { row, section, submit } from '../../../http/pages/fields.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { addConfirmation } from '../console/confirm.ts';
import type { AddConsolePage, Visit } from '../console/pages.ts';
import { buttonTo, columnForm, saveOrCancel } from '../console/parts.ts';
import { addRotationPage, endpointUrl, newSecret, secretPage, secretRow } from '../events/endpoint-parts.ts';
import {
  anyOf,
  type Controls,
  decimal,
  readControls,
  readEdits,
  showControls,
  showForEditing,
} from '../tenants/controls.ts';
import { callFigures, PURPOSES } from './call-pages.ts';

const controlsOf = (visit: Visit): Controls => ({
  url: endpointUrl(visit),
  names: anyOf(
    'The hooks that it answers',
    mapValues(PURPOSES, (purpose, name) => `${name}: ${purpose}`) as Record<string, string>,
  ),
  timeout: decimal('Seconds that it may take', 'Up to 10. If it is late or fails, the request gets a 503.'),
});

const newControlsOf = (visit: Visit): Controls => ({ ...controlsOf(visit), secret: newSecret });

function hooksOf({ settings }: Tenant) {
  if (!settings.hooks) throw new Refusal(404, 'The tenant has no hooks over HTTP.');
  return { ...settings.hooks, timeout: settings.hooks.timeout ?? USUAL_HOOK_TIMEOUT };
}

async function endpointSection(visit: Visit, sent?: URLSearchParams): Promise<Content> {
  if (!visit.tenant.settings.hooks) {
    const fields = showControls(newControlsOf(visit), { timeout: USUAL_HOOK_TIMEOUT }, sent);
    return section('Set up hooks over HTTP', columnForm(visit, 'add', [fields, submit('Set up')]));
  }
  const { url, names, timeout } = hooksOf(visit.tenant);
  const buttons = [buttonTo(visit, '/hooks/edit', 'Edit'), buttonTo(visit, '/hooks/remove', 'Remove', 'danger')];
  return section('Over HTTP', [
    row(url, `${names.join(', ')} · within ${timeout} s`, buttons),
    secretRow(visit, await readEndpoint(visit, visit.tenant.id, HOOKS_ENDPOINT), '/hooks/secret'),
  ]);
}

export function addHookPages(add: AddConsolePage, store: Store): void {
  const setHooks = (visit: Visit, hooksFor: (tenant: Tenant) => unknown) =>
    changeSettings(store, visit, (tenant) => parseInput(tenantChanges, { hooks: hooksFor(tenant) }));

  add('/hooks', {
    load: () => ({}),
    show: async (visit, _loaded, sent) => ({
      title: 'Hooks',
      lead: 'Your own code, asked at sign-up, at sign-in and for each token. These are its calls in the last day.',
      body: [callFigures(visit, await reportHooks(store, visit)), await endpointSection(visit, sent)],
    }),
    actions: {
      add: {
        done: 'The hooks are set, and are called from now on.',
        async run(visit, _loaded, form) {
          const given = readControls(newControlsOf(visit), form);
          const stored = await readEndpoint(visit, visit.tenant.id, HOOKS_ENDPOINT);
          // The second of two clicks brings the secret that the first has stored.
          if (stored && stored.secret !== given.secret) {
            throw new Refusal(409, 'Hooks have been set up since this page was opened, so this was not done.');
          }
          await setHooks(visit, () => given);
          return secretPage(visit, 'The secret of the hooks', String(given.secret), '/hooks');
        },
      },
    },
  });
  add('/hooks/edit', {
    load: (visit) => hooksOf(visit.tenant),
    show: (visit, hooks, sent) => ({
      title: 'Edit the hooks',
      body: columnForm(visit, 'save', [
        showForEditing(controlsOf(visit), hooks, sent),
        saveOrCancel(visit, 'Save', '/hooks'),
      ]),
    }),
    actions: {
      save: {
        done: 'The hooks are saved.',
        async run(visit, _hooks, form) {
          await setHooks(visit, (tenant) => ({ ...hooksOf(tenant), ...readEdits(controlsOf(visit), form) }));
          return '/hooks';
        },
      },
    },
  });
  addRotationPage(
    add,
    '/hooks/secret',
    (visit) => hooksOf(visit.tenant) && { name: HOOKS_ENDPOINT, what: 'the hooks', back: '/hooks' },
  );
  addConfirmation(add, '/hooks/remove', {
    // The second of two clicks finds them gone, which is what was asked for.
    load: (visit) => (visit.ctx.method === 'POST' ? {} : hooksOf(visit.tenant)),
    title: () => 'Remove the hooks?',
    text: () => html`<p>The endpoint is no longer asked, so whomever it refused gets in, and tokens lack its claims. Users
      whose password it holds cannot sign in.</p>`,
    button: 'Remove',
    run: (visit) => setHooks(visit, () => null),
    done: 'The hooks are removed.',
    back: () => '/hooks',
  });
}
