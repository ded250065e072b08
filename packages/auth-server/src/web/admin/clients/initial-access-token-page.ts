import { html } from '@grantwell/shared/http/html';
import { parseInput } from '@grantwell/shared/parse';
import {
  createInitialAccessToken,
  initialAccessSearch,
  initialAccessTerms,
  listInitialAccessTokens,
  withdrawInitialAccessToken,
} from '../../../domain/clients/initial-access-tokens.ts';
import {
  copyable,
  field,
  hidden,
  plainSubmit,
  row,
  section,
  select,
  submit,
  timeOf,
} from '../../../http/pages/fields.ts';
import { alert } from '../../../http/pages/layout.ts';
import { DAY, HOUR } from '../../../platform/time/clock.ts';
import { onceField, spendForm } from '../../parts/clients.ts';
import type { AddConsolePage } from '../console/pages.ts';
import { actionForm, filtersOf, nextPage } from '../console/parts.ts';
import { backTo } from './parts.ts';

const LIFETIMES = { [HOUR]: 'An hour', [DAY]: 'A day', [7 * DAY]: 'A week', [30 * DAY]: '30 days' };

export function addInitialAccessPage(add: AddConsolePage): void {
  const title = 'Initial access token';
  add('/clients/-/invite', {
    load: (visit) => listInitialAccessTokens(visit.db, visit.tenant.id, filtersOf(visit, initialAccessSearch)),
    show: (visit, { items, next_cursor }, sent) => ({
      title,
      lead: html`It lets a partner’s program register clients at <code>${visit.tenant.issuer}/register</code>.`,
      body: [
        visit.tenant.settings.client_registration === 'closed' &&
          alert('Registration is closed, so a token is refused until you change that in Settings.'),
        actionForm(visit, 'invite', [
          onceField(),
          field('uses', 'How many clients', { type: 'number', value: sent?.get('uses') ?? '1' }),
          select(
            { name: 'expires_in', label: 'Valid for', value: sent?.get('expires_in') ?? String(7 * DAY) },
            LIFETIMES,
          ),
          submit('Make token'),
        ]),
        section('Tokens that still work', [
          items.length === 0 && html`<p class="hint">There are none.</p>`,
          items.map(({ id, uses_left, expires_at }) =>
            row(
              html`<code>${id}</code>`,
              html`Uses left: ${uses_left} · Until ${timeOf(new Date(expires_at))}`,
              actionForm(visit, 'withdraw', [hidden('id', id), plainSubmit('Withdraw', id)]),
            ),
          ),
          nextPage(visit, next_cursor),
        ]),
        backTo(visit),
      ],
    }),
    actions: {
      withdraw: {
        done: 'The token is withdrawn. The clients that it registered stay.',
        run: async (visit, _list, form) =>
          void (await visit.change((unit) => withdrawInitialAccessToken(unit, form.get('id') ?? ''))),
      },
      invite: {
        done: 'The token is made.',
        async run(visit, _list, form) {
          const terms = parseInput(initialAccessTerms, {
            uses: Number(form.get('uses')),
            expires_in: Number(form.get('expires_in')),
          });
          const made = await visit.change((unit) =>
            spendForm(unit, form).then(() => createInitialAccessToken(unit, terms)),
          );
          const body = html`<p><strong>Copy it now.</strong> It cannot be shown again. It is sent as a bearer token, and
            works until ${timeOf(new Date(made.expires_at))}.</p>${copyable(made.initial_access_token)}`;
          return { title, body: [body, backTo(visit)] };
        },
      },
    },
  });
}
