import { deleteClient, setClientDisabled } from '@grantwell/auth-server/domain/clients/edit';
import { deleteTenant } from '@grantwell/auth-server/domain/delete-tenant';
import { revokeKey } from '@grantwell/auth-server/domain/keys/rotate';
import { revokeAll, setTenantDisabled } from '@grantwell/auth-server/domain/tenants/edit';
import { deleteUser, revokeUser, updateUser } from '@grantwell/auth-server/domain/users/edit';
import { setPassword } from '@grantwell/auth-server/domain/users/passwords';
import { decodeProtectedHeader } from 'jose';
import { random } from '../harness/site.js';
import { addApp, revoke } from './verdicts.js';

/** Four grants: the one in the browser, the same user's on another device and in another app, and another user's. */
const GRANT = ['browser'];
const USER = ['browser', 'otherDevice', 'otherApp'];
const CLIENT = ['browser', 'otherDevice', 'otherUser'];
const ALL = [...USER, 'otherUser'];

const addAgain = (site, { id, username, password }) => site.user({ id, username, password });

/**
 * Every cause of revocation. `revokes` lists the grants whose access tokens die, and `ends` those that can no longer
 * refresh, if these differ. `reason` is what `token explain` says. `undo` enables or adds again what `act` took away.
 */
export const CAUSES = {
  'revoking an access token': {
    act: ({ site, app, tokens }) => revoke(site, tokens.access_token, app),
    revokes: GRANT,
    ends: [],
    reason: /its client revoked it/,
  },
  'revoking a refresh token': {
    act: ({ site, app, tokens }) => revoke(site, tokens.refresh_token, app),
    revokes: GRANT,
    reason: /its client revoked the refresh token/,
  },
  'reusing a refresh token': {
    async act({ site, app, tokens }) {
      const { body } = await site.refresh(tokens.refresh_token, app);
      await site.refresh(body.refresh_token, app);
      await site.refresh(tokens.refresh_token, app);
    },
    revokes: GRANT,
    reason: /a spent refresh token of its grant was used again/,
  },
  'reusing a code': {
    act: ({ site, redemption }) => site.token(redemption),
    revokes: GRANT,
    reason: /its authorization code was used again/,
  },
  'signing out': {
    act: async ({ site, browser }) => browser.submit(await browser.open(`${site.issuer}/logout`), {}, 'Sign out'),
    revokes: GRANT,
    endsSession: true,
    reason: /the user signed out in the browser/,
  },
  'taking a role away': {
    act: ({ site, user }) => site.change((unit) => updateUser(unit, user.id, { roles: [] })),
    revokes: USER,
    ends: [],
    reason: /a role that it carries was taken/,
  },
  'changing a password': {
    act({ site, user }) {
      user.password = random('new-');
      return site.change((unit) => setPassword(unit, user.id, user.password));
    },
    revokes: USER,
    endsSession: true,
    reason: /password was changed/,
  },
  'revoking a user': {
    act: ({ site, user }) => site.change((unit) => revokeUser(unit, user.id)),
    revokes: USER,
    endsSession: true,
    reason: /the user was signed out everywhere/,
  },
  'disabling a user': {
    act: ({ site, user }) => site.change((unit) => updateUser(unit, user.id, { disabled: true })),
    undo: ({ site, user }) => site.change((unit) => updateUser(unit, user.id, { disabled: false })),
    revokes: USER,
    endsSession: true,
    reason: /the user was disabled/,
  },
  'deleting a user': {
    act: ({ site, user }) => site.change((unit) => deleteUser(unit, user.id)),
    undo: ({ site, user }) => addAgain(site, user),
    revokes: USER,
    endsSession: true,
    reason: /the user was deleted/,
  },
  'disabling a client': {
    act: ({ site, app }) => site.change((unit) => setClientDisabled(unit, app.client_id, true)),
    undo: ({ site, app }) => site.change((unit) => setClientDisabled(unit, app.client_id, false)),
    revokes: CLIENT,
    reason: /the client was disabled/,
  },
  'deleting a client': {
    act: ({ site, app }) => site.change((unit) => deleteClient(unit, app.client_id)),
    undo: ({ site, app }) => addApp(site, app),
    revokes: CLIENT,
    reason: /the client was deleted/,
  },
  'disabling a tenant': {
    act: ({ site }) => site.change((unit) => setTenantDisabled(unit, true)),
    undo: ({ site }) => site.change((unit) => setTenantDisabled(unit, false)),
    ownTenant: true,
    revokes: ALL,
    endsSession: true,
    reason: /the tenant was disabled/,
  },
  'deleting a tenant': {
    act: ({ site }) => deleteTenant(site.change),
    async undo({ stack, site, app, user }) {
      await stack.addTenant({ id: site.id });
      await Promise.all([addApp(site, app), addAgain(site, user)]);
    },
    ownTenant: true,
    revokes: ALL,
    endsSession: true,
    reason: /tenant.* deleted/,
  },
  'revoking all grants': {
    act: ({ site }) => site.change(revokeAll),
    ownTenant: true,
    revokes: ALL,
    endsSession: true,
    reason: /all grants of the tenant were revoked/,
  },
  'revoking a key': {
    act: ({ site, tokens }) => site.change((unit) => revokeKey(unit, decodeProtectedHeader(tokens.access_token).kid)),
    ownTenant: true,
    revokes: ALL,
    ends: [],
    reason: /its signing key was revoked/,
  },
};
