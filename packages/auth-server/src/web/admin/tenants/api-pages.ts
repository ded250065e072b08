import { html } from '@grantwell/shared/http/html';
import { parseInput } from '@grantwell/shared/parse';
import { deleteApi } from '../../../domain/delete-api.ts';
import { type Api, apiSettings, CLAIM_FIELDS } from '../../../domain/tenants/api-settings.ts';
import { addApi, apiChanges, changeApi, requireApi } from '../../../domain/tenants/apis.ts';
import { row, section, submit } from '../../../http/pages/fields.ts';
import { addConfirmation } from '../console/confirm.ts';
import type { AddConsolePage, Visit } from '../console/pages.ts';
import { buttonTo, columnForm, link, searchForm, table } from '../console/parts.ts';
import { matchingApis } from './api-routes.ts';
import { choice, entries, list, number, readControls, showControls, text } from './controls.ts';

const API = {
  name: text('Name', { optional: true, hint: 'What users see on the consent page.' }),
  scopes: list('Scopes', 'Separated by spaces, such as orders:read orders:write.', ' '),
  third_party_scopes: list('Scopes for third parties', 'All that a self-registered app can be given.', ' '),
  scope_descriptions: entries('What each scope allows', 'One a line, such as: orders:read See your orders'),
  access_token_claims: list(
    'User fields in its tokens',
    `Separated by spaces. Any of: ${CLAIM_FIELDS.join(' ')}.`,
    ' ',
  ),
  access_token_lifetime: number('Seconds that an access token lasts'),
  access_token_signed_response_alg: choice('Signing algorithm', { ES256: 'ES256', RS256: 'RS256' }),
};

const NEW_API = { id: text('ID', { hint: 'The audience of its tokens, such as https://api.example.com.' }), ...API };

const pathOf = ({ id }: { id: string }): string => `/apis/${encodeURIComponent(id)}`;
const load = ({ tenant, params }: Visit): Api => requireApi(tenant, params.id ?? '');

export function addApiPages(add: AddConsolePage): void {
  add('/apis', {
    load: ({ tenant, query }) => matchingApis(tenant, query.get('q') ?? ''),
    show(visit, apis) {
      const rows = apis.map((api) => [
        [link(visit, pathOf(api), api.name ?? api.id), api.name && html`<div class="hint">${api.id}</div>`],
        api.scopes.join(' '),
        `${api.access_token_lifetime} s, ${api.access_token_signed_response_alg}`,
      ]);
      return {
        title: 'APIs',
        lead: 'What access tokens are issued for. A request that names no API or scope gets the first.',
        body: [
          searchForm(visit, 'ID, name or scope', buttonTo(visit, '/apis/new', 'Add an API', 'primary')),
          table('APIs', ['API', 'Scopes', 'Tokens'], rows),
        ],
      };
    },
  });

  add('/apis/new', {
    load: () => apiSettings.parse({}),
    show: (visit, usual, sent) => ({
      title: 'Add an API',
      body: columnForm(visit, 'add', [showControls(NEW_API, usual, sent), submit('Add API')]),
    }),
    actions: {
      add: {
        done: 'The API is added.',
        async run(visit, _usual, form) {
          const input = parseInput(apiChanges, readControls(NEW_API, form));
          return pathOf(await visit.change((unit) => addApi(unit, input)));
        },
      },
    },
  });

  add('/apis/:id', {
    load,
    show(visit, api, sent) {
      const remove = buttonTo(visit, `${pathOf(api)}/delete`, 'Delete', 'danger');
      return {
        title: api.name ?? 'API',
        lead: html`<code>${api.id}</code>`,
        body: [
          columnForm(visit, 'save', [showControls(API, api, sent), submit('Save')]),
          section('No longer needed?', row('Delete this API', 'Apps lose its scopes', remove)),
        ],
      };
    },
    actions: {
      save: {
        done: 'The API is saved.',
        async run(visit, { id }, form) {
          const input = parseInput(apiChanges, { ...readControls(API, form), id });
          return pathOf(await visit.change((unit) => changeApi(unit, input)));
        },
      },
    },
  });

  addConfirmation(add, '/apis/:id/delete', {
    load,
    title: () => 'Delete this API?',
    text: ({ id }) => html`<p>No more tokens are issued for <code>${id}</code>, and apps lose its scopes. Tokens that
      were issued last until they expire.</p>`,
    button: 'Delete',
    run: ({ change }, { id }) => change((unit) => deleteApi(unit, id)),
    done: 'The API is deleted.',
    back: pathOf,
    next: '/apis',
  });
}
