import { html } from '@grantwell/shared/http/html';
import { anyOf, type Control, type Controls, choice, list, number, text, toggle } from './controls.ts';

/** With no file chosen, the logo stays. */
const logo: Control = {
  show: (name, value) => html`<label for="${name}">Logo</label>
    ${typeof value === 'string' && html`<p><img class="preview" src="${value}" alt="The logo now"></p>`}
    <input id="${name}" name="${name}" type="file" accept=".png,.jpg,.jpeg,.webp,.svg" aria-describedby="${name}-hint">
    <p class="hint" id="${name}-hint">PNG, JPEG, WebP or SVG, up to 32 KiB. It is shown on light and on dark pages.</p>
    ${typeof value === 'string' && toggle('Remove the logo').show('no_logo', false)}`,
  read: (name, form) => form.get(name) || (form.has('no_logo') ? null : undefined),
};

export interface SettingsForm {
  title: string;
  /** The label of its button. */
  save: string;
  controls: Controls;
  governsAll?: boolean;
}

/** The parts of the settings page, by the name of their action. */
export const SETTINGS_FORMS: Record<string, SettingsForm> = {
  looks: {
    title: 'Looks',
    save: 'Save looks',
    controls: {
      name: text('Name', { hint: 'On its pages and in its mail.' }),
      colour: text('Colour', { optional: true, hint: 'For buttons and links, in hex, such as #2f5bd7.' }),
      logo,
    },
  },
  'sign-in': {
    title: 'Signing in',
    save: 'Save sign-in',
    controls: {
      sign_in: anyOf('Ways to sign in', {
        password: 'Password',
        passcode: 'Passcode by email',
        passkey: 'Passkey',
        upstream: 'Upstream provider',
        ldap: 'LDAP directory',
      }),
      password_min_length: number('Shortest new password, in characters'),
      second_factor: choice('Second factor', {
        optional: 'Optional',
        required: 'Required',
        off: 'Off for new set-ups',
      }),
      second_factor_roles: list('Roles that must have a second factor', 'Separated by commas.', ', '),
      session_lifetime: number('Seconds that an unused browser stays signed in', '2592000 is 30 days.'),
    },
  },
  'sign-up': {
    title: 'Signing up',
    save: 'Save sign-up',
    controls: {
      sign_up: toggle('People can make their own account'),
      default_roles: list('Roles of a new account', 'Separated by commas.', ', '),
    },
  },
  'third-parties': {
    title: 'Third-party apps',
    save: 'Save third parties',
    controls: {
      developer_portal: choice('Developer portal', { off: 'Off', open: 'Open', approval: 'Each app needs approval' }),
      client_registration: choice('Dynamic registration', {
        closed: 'Closed',
        token: 'With an initial access token',
        open: 'Open',
      }),
    },
  },
  grants: {
    title: 'Custom grants',
    save: 'Save grants',
    controls: {
      custom_grant_types: list(
        'Grant types that the grant hook answers',
        'Such as urn:example:old-token, separated by spaces.',
        ' ',
      ),
    },
  },
  retention: {
    title: 'Retention',
    save: 'Save retention',
    controls: {
      audit_retention_days: number('Days to keep the audit log', 'Older entries are deleted for good.'),
      key_rotation_days: number('Days that a key signs'),
    },
  },
  address: {
    title: 'Address',
    save: 'Save address',
    governsAll: true,
    controls: {
      issuer: text('Own issuer URL', {
        type: 'url',
        optional: true,
        hint: 'Its host must lead to this server. After a change, apps need the new issuer, browsers sign in again, and passkeys made for the old host stop working.',
      }),
      host_aliases: list('Other host names', 'They redirect to the issuer. Separated by spaces.', ' '),
    },
  },
};
