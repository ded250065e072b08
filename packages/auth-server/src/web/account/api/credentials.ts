import { z } from 'zod';
import { checkNewPassword } from '../../../domain/passwords/policy.ts';
import { confirmEmail, findEmail, requestEmail, requestVerification } from '../../../domain/self-service/email.ts';
import { deleteAccount } from '../../../domain/self-service/leave.ts';
import { deadLink, linkToken, ownAddress } from '../../../domain/self-service/mailing.ts';
import { changePassword } from '../../../domain/self-service/password.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { accountRoutes, type JsonRoute } from '../../api/access.ts';
import { CONFIRMATION_REFUSALS, confirmation, confirmCaller } from '../../api/confirm.ts';
import { callersDevice } from './devices.ts';

const route = accountRoutes('Your account');

const refusals = {
  ...CONFIRMATION_REFUSALS,
  403: `${CONFIRMATION_REFUSALS[403]} Or this cannot be changed here.`,
  409: 'The account was changed at the same moment.',
};

/** The routes that change an account's password or address, and the one that deletes the account. */
export const credentialRoutes = (store: Store): JsonRoute[] => [
  route('POST', '/api/v1/account/password', {
    refusals,
    summary: 'Change your password',
    description: 'The app that asks stays signed in. Every other device is signed out.',
    body: z.strictObject({ password: z.string(), ...confirmation }),
    async handle({ caller, body }) {
      // Checked first, so that a refused password does not spend a one-time code.
      await checkNewPassword(caller.tenant, body.password, caller.user);
      await confirmCaller(store, caller, body);
      await changePassword(store, caller, body.password, await callersDevice(store, caller));
    },
  }),
  route('POST', '/api/v1/account/email', {
    status: 202,
    refusals,
    summary: 'Change your email address',
    description: 'Mails a link to the new address. The answer is the same if that is taken.',
    body: z.strictObject({ email: ownAddress, ...confirmation }),
    async handle({ caller, body }) {
      await confirmCaller(store, caller, body);
      await requestEmail(store, caller, body.email);
    },
  }),
  route('POST', '/api/v1/account/email/verify', {
    status: 202,
    summary: 'Verify your email address',
    description: 'Mails a link to the address that the account has now.',
    refusals: { 409: 'There is no address, or it is verified.', 429: 'Too many requests for mail.' },
    handle: ({ caller }) => requestVerification(store, caller),
  }),
  route('POST', '/api/v1/account/email/confirm', {
    summary: 'Confirm an email address',
    description: 'Finishes a change or a verification, as the page that the mail links to does.',
    body: z.strictObject({ token: linkToken }),
    refusals: { 409: 'The address has been taken since the link was sent.' },
    async handle({ caller, body }) {
      const pending = await findEmail(store, caller, body.token);
      if (!pending) throw deadLink();
      await confirmEmail(caller, pending);
    },
  }),
  route('POST', '/api/v1/account/delete', {
    refusals,
    summary: 'Delete your account',
    description: 'With all that belongs to it. This cannot be undone.',
    body: z.strictObject(confirmation),
    async handle({ caller, body }) {
      await confirmCaller(store, caller, body);
      await deleteAccount(caller);
    },
  }),
];
