import { pageQuery, pageSchema } from '@grantwell/shared/json-api/paging';
import { z } from 'zod';
import { issuePasscode, passcodeTerms } from '../../../domain/credentials/passcodes.ts';
import { resetFactors } from '../../../domain/credentials/remove-second-factor.ts';
import { approvedApp, listApprovedApps } from '../../../domain/grants/apps.ts';
import { withdrawConsent } from '../../../domain/grants/consents.ts';
import { endDevice, listDevices, signedInDevice } from '../../../domain/grants/devices.ts';
import { revokeUser } from '../../../domain/users/edit.ts';
import { requireUserById } from '../../../domain/users/find.ts';
import { releaseFromHook } from '../../../domain/users/hook-accounts.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { type AdminRoute, adminRoutes } from '../console/section.ts';
import { NO_USER, oneUser, USERS } from './user-routes.ts';
import { assignPassword } from './users.ts';

const route = adminRoutes('Users');

/** How a user signs in, and where they are signed in. */
export const accessRoutes = ({ db }: Store): AdminRoute[] => [
  route('PUT', `${USERS}/:id/password`, {
    ...oneUser,
    summary: 'Set the password of a user',
    description: 'Signs them out everywhere.',
    body: z.strictObject({ password: z.string() }),
    refusals: { ...NO_USER, 409: 'A directory or the password hook holds their password.' },
    handle: async ({ caller, params, body }) =>
      assignPassword(caller, await requireUserById(db, caller.tenant.id, params.id), body.password),
  }),
  route('DELETE', `${USERS}/:id/password-hook`, {
    ...oneUser,
    summary: 'Detach a user from the password hook',
    description: 'The hook is no longer asked about them. They have no password until one is set, or they reset it.',
    refusals: { ...NO_USER, 409: 'The password hook does not hold their password.' },
    handle: ({ caller, params }) => caller.change((unit) => releaseFromHook(unit, params.id)),
  }),
  route('DELETE', `${USERS}/:id/second-factor`, {
    ...oneUser,
    summary: 'Reset the second factor of a user',
    description: 'Removes their authenticator app, recovery codes and passkeys. If there were any, it signs them out.',
    handle: ({ caller, params }) => caller.change((unit) => resetFactors(unit, params.id)),
  }),
  route('POST', `${USERS}/:id/passcode`, {
    ...oneUser,
    status: 201,
    summary: 'Issue a passcode to a user',
    description: 'It works once, needs no email, and replaces the last one issued.',
    body: passcodeTerms,
    response: z.object({ passcode: z.string(), expires_at: z.iso.datetime() }),
    refusals: { ...NO_USER, 409: 'Passcodes are off, or the user is disabled or in a directory.' },
    async handle({ caller, params, body }) {
      const { passcode, expiresAt } = await caller.change((unit) => issuePasscode(unit, params.id, body));
      return { passcode, expires_at: expiresAt.toISOString() };
    },
  }),
  route('GET', `${USERS}/:id/devices`, {
    ...oneUser,
    summary: 'List the devices of a user',
    description: 'The apps and browsers in which they are signed in, the latest first.',
    query: pageQuery(z.string()),
    response: pageSchema(signedInDevice),
    async handle({ caller, params, query }) {
      const { id } = await requireUserById(db, caller.tenant.id, params.id);
      return listDevices(db, caller.tenant, id, query);
    },
  }),
  route('DELETE', `${USERS}/:id/devices/:device_id`, {
    ...oneUser,
    summary: 'Sign a user out of one device',
    description: 'A browser takes with it the apps that were signed in with it.',
    params: oneUser.params.extend({ device_id: z.string() }),
    refusals: { 404: 'The user has no such device.' },
    handle: ({ caller, params }) => caller.change((unit) => endDevice(unit, params.id, params.device_id)),
  }),
  route('DELETE', `${USERS}/:id/devices`, {
    ...oneUser,
    summary: 'Sign a user out everywhere',
    async handle({ caller, params }) {
      const { id } = await requireUserById(db, caller.tenant.id, params.id);
      await caller.change((unit) => revokeUser(unit, id));
    },
  }),
  route('GET', `${USERS}/:id/apps`, {
    ...oneUser,
    summary: 'List the approved apps of a user',
    query: pageQuery(z.string()),
    response: pageSchema(approvedApp),
    async handle({ caller, params, query }) {
      const { id } = await requireUserById(db, caller.tenant.id, params.id);
      return listApprovedApps(db, caller.tenant, id, query);
    },
  }),
  route('DELETE', `${USERS}/:id/apps/:client_id`, {
    ...oneUser,
    summary: 'Remove an approved app of a user',
    description: 'Withdraws their consent, and signs the app out on every device.',
    params: oneUser.params.extend({ client_id: z.string() }),
    refusals: { 404: 'The user has approved no such app.' },
    handle: ({ caller, params }) => caller.change((unit) => withdrawConsent(unit, params.id, params.client_id)),
  }),
];
