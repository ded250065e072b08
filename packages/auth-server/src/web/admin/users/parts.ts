import { type Content, type Html, html } from '@grantwell/shared/http/html';
import { USER_FIELDS } from '../../../domain/fields/user-fields.ts';
import { TEXT_FIELDS, type TextField } from '../../../domain/users/fields.ts';
import { requireUserById, type User } from '../../../domain/users/find.ts';
import { checkbox, field } from '../../../http/pages/fields.ts';
import type { Visit } from '../console/pages.ts';

/** The user that a page's `:id` names. */
export const userOf = ({ db, tenant, params }: Visit): Promise<User> => requireUserById(db, tenant.id, params.id ?? '');

export const stateTag = ({ disabled }: User): Html =>
  disabled ? html`<span class="tag bad">Disabled</span>` : html`<span class="tag">Enabled</span>`;

export const passwordField = ({ tenant }: Visit, optional = false): Html =>
  field('password', 'Password', {
    type: 'password',
    autocomplete: 'new-password',
    optional,
    hint: `${tenant.settings.password_min_length} characters or more.${optional ? ' Leave it empty to set none.' : ''}`,
  });

export function profileFields(user: User | undefined, sent: URLSearchParams | undefined): Content {
  const value = (name: 'username' | 'email' | TextField) => (sent ? sent.get(name) : user?.[name]);
  return [
    field('username', 'User name', { value: value('username') }),
    TEXT_FIELDS.map((name) => field(name, USER_FIELDS[name].label, { value: value(name), optional: true })),
    field('email', 'Email', {
      value: value('email'),
      optional: true,
      hint: user && 'A changed address starts unverified.',
    }),
    checkbox('email_verified', 'The address is verified', sent ? sent.has('email_verified') : !!user?.email_verified),
  ];
}

export const profileIn = (form: URLSearchParams) => ({
  username: form.get('username') ?? '',
  ...Object.fromEntries(TEXT_FIELDS.map((name) => [name, form.get(name)?.trim() || null])),
  email: form.get('email')?.trim() || null,
  email_verified: form.has('email_verified'),
});

export const roleChoices = (all: string[], held: string[]): Html =>
  html`<div class="role-choices" role="group" aria-label="Roles">
    ${all.map((role) => checkbox('roles', role, held.includes(role), role))}</div>`;
