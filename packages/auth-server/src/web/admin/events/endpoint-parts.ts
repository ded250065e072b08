// The parts of the console that are the same for the hooks and for a webhook.

import { Refusal } from '@grantwell/shared/errors';
import { type Content, html } from '@grantwell/shared/http/html';
import { parseInput } from '@grantwell/shared/parse';
import { lockTenant, rotateEndpointSecret } from '../../../domain/tenants/edit.ts';
import { type Endpoint, readEndpoint, stillSigning, USUAL_OVERLAP } from '../../../domain/tenants/endpoints.ts';
import { copyable, field, hidden, row, select, timeOf } from '../../../http/pages/fields.ts';
import type { Page } from '../../../http/pages/layout.ts';
import { newSigningSecret } from '../../../platform/outbound/signing.ts';
import { DAY, fromEpochSeconds, HOUR } from '../../../platform/time/clock.ts';
import type { AddConsolePage, Visit } from '../console/pages.ts';
import { buttonTo, columnForm, narrow, saveOrCancel } from '../console/parts.ts';
import { type Control, text } from '../tenants/controls.ts';
import { rotation } from './rotation.ts';

export const endpointUrl = ({ governsAll }: Visit): Control =>
  text('URL', {
    type: 'url',
    hint: governsAll ? 'https, or http on a private network.' : 'https, on a public address.',
  });

/** The form carries the generated secret, so that a double click or a reload sets and shows the same one. */
export const newSecret: Control = {
  show: (name) => [
    hidden('generated', newSigningSecret()),
    field(name, 'Secret', {
      type: 'password',
      autocomplete: 'new-password',
      optional: true,
      hint: 'whsec_ and base64. Leave it empty to have one generated.',
    }),
  ],
  read: (name, form) => form.get(name)?.trim() || form.get('generated') || '',
};

/** `back` is a path under `/admin`. */
export const secretPage = (visit: Visit, title: string, secret: string, back: string): Page => ({
  title,
  body: narrow(html`<p>Give this secret to the receiver, which verifies each request with it. It is never shown again.</p>
    ${copyable(secret)}<div class="actions">${buttonTo(visit, back, 'Done', 'primary')}</div>`),
});

/** `path` is that of the endpoint's `addRotationPage`. */
export function secretRow(visit: Visit, endpoint: Endpoint | undefined, path: string): Content {
  if (!endpoint?.secret) return row('Secret', 'There is none yet, so nothing is sent.', buttonTo(visit, path, 'Set'));
  const until = Math.max(0, ...stillSigning(endpoint).map((former) => former.until));
  const detail = until ? html`An earlier secret signs too, until ${timeOf(fromEpochSeconds(until))}.` : 'It is set.';
  return row('Secret', detail, buttonTo(visit, path, 'Rotate'));
}

const OVERLAPS = { 0: 'Not at all', [HOUR]: 'For an hour', [DAY]: 'For a day', [7 * DAY]: 'For a week' };

/** Tells one secret from the next, and gives neither away. */
const versionOf = ({ vault }: Visit, endpoint: Endpoint | undefined): string =>
  vault.hash('version of a signing secret', endpoint?.secret ?? '').toString('base64url');

interface Rotated {
  /** The endpoint's name. */
  name: string;
  /** For people, such as "the hooks". */
  what: string;
  back: string;
}

/** `find` refuses a visit whose path names no endpoint. */
export function addRotationPage(add: AddConsolePage, path: string, find: (visit: Visit) => Rotated): void {
  add(path, {
    load: find,
    show: async (visit, { name, what, back }, sent) => ({
      title: `A new secret for ${what}`,
      body: columnForm(visit, 'rotate', [
        hidden('version', versionOf(visit, await readEndpoint(visit, visit.tenant.id, name))),
        html`<p>While the old secret signs too, the receiver can change over without refusing a request.</p>`,
        select(
          { name: 'overlap', label: 'The old secret signs too', value: sent?.get('overlap') ?? String(USUAL_OVERLAP) },
          OVERLAPS,
        ),
        newSecret.show('secret', undefined),
        saveOrCancel(visit, 'Rotate the secret', back),
      ]),
    }),
    actions: {
      rotate: {
        done: 'The new secret signs from now on.',
        async run(visit, { name, what, back }, form) {
          const given = {
            overlap: Number(form.get('overlap') || USUAL_OVERLAP),
            secret: newSecret.read('secret', form),
          };
          const { overlap, secret } = parseInput(rotation, given);
          const set = await visit.change(async (unit) => {
            await lockTenant(unit);
            const endpoint = await readEndpoint({ db: unit.tx, vault: unit.vault }, unit.tenant.id, name);
            if (endpoint?.secret !== secret && form.get('version') !== versionOf(visit, endpoint)) {
              throw new Refusal(409, 'The secret has been changed since this page was opened, so this was not done.');
            }
            return rotateEndpointSecret(unit, name, overlap, secret);
          });
          return secretPage(visit, `The secret of ${what}`, set, back);
        },
      },
    },
  });
}
