import { Refusal, refuseField } from '@grantwell/shared/errors';
import { type Content, type Html, html } from '@grantwell/shared/http/html';
import { parseInput } from '@grantwell/shared/parse';
import { z } from 'zod';
import type { Client } from '../../domain/clients/find.ts';
import { rotateSecret, secretOverlap } from '../../domain/clients/secrets.ts';
import { redirectUri } from '../../domain/clients/settings.ts';
import type { UnitOfWork } from '../../domain/tenants/unit-of-work.ts';
import { copyable, hidden, select, submit, timeOf } from '../../http/pages/fields.ts';
import { records } from '../../platform/storage/records.ts';
import { randomSecret } from '../../platform/storage/vault.ts';
import { DAY, HOUR, now } from '../../platform/time/clock.ts';

export const STATE_NAMES: Record<Client['state'], string> = {
  enabled: 'Active',
  pending: 'Waiting for approval',
  rejected: 'Rejected',
  disabled: 'Disabled',
};

export const lastUse = ({ lastUsedAt }: Client): Content => (lastUsedAt ? timeOf(lastUsedAt) : 'Never');

export function secretStatus({ secretHash, oldSecretHash, oldSecretExpiresAt: until }: Client): Content {
  if (!secretHash) return 'It has none yet.';
  const overlapping = oldSecretHash && until && until > now();
  return overlapping ? html`The one before it works until ${timeOf(until)}.` : 'It was shown once, when it was made.';
}

export const newSecret = (secret: string): Html =>
  html`<p><strong>Copy the client secret now.</strong> It cannot be shown again.</p>${copyable(secret)}`;

export const linesOf = (form: URLSearchParams, name: string): string[] =>
  (form.get(name) ?? '')
    .split('\n')
    .map((line) => line.trim())
    .filter(Boolean);

/** Reads one URI from each line. A refusal quotes the URI, since its index would mean nothing in a form. */
export function urisOf(form: URLSearchParams, name: string): string[] {
  return linesOf(form, name).map((uri) => {
    const fault = redirectUri.safeParse(uri).error?.issues[0];
    if (fault) throw refuseField('redirect URI', `“${uri.slice(0, 100)}” ${fault.message}`);
    return uri;
  });
}

/** An id that `spendForm` accepts once. A page that shows a secret is no redirect, so a reload resends its form. */
export const onceField = (): Html => hidden('once', randomSecret());

export async function spendForm({ tx, vault, tenant }: UnitOfWork, form: URLSearchParams): Promise<void> {
  if (await records(tx, vault, tenant.id, 'SentForm').putOnce(form.get('once') || randomSecret(), {}, DAY)) return;
  throw new Refusal(409, 'This form was sent already, and a secret is shown only once. Nothing more was changed.');
}

const OVERLAPS = { 0: 'At once', [HOUR]: 'In an hour', [DAY]: 'In a day', [7 * DAY]: 'In a week' };

export const rotationFields = (): Content => [
  onceField(),
  select({ name: 'overlap', label: 'The old secret stops working', value: String(DAY) }, OVERLAPS),
  html`<p class="hint">Choose “At once” if it has leaked. Tokens that were issued with it stay valid.</p>`,
  submit('Rotate secret'),
];

export async function rotateByForm(unit: UnitOfWork, id: string, form: URLSearchParams): Promise<string> {
  const { overlap } = parseInput(z.object({ overlap: secretOverlap }), {
    overlap: Number(form.get('overlap') || Number.NaN),
  });
  await spendForm(unit, form);
  return rotateSecret(unit, id, overlap);
}
