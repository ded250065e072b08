import { z } from 'zod';
import { removeFactor } from '../../../domain/credentials/remove-second-factor.ts';
import { beginSetup, confirmSetup, SETUP_LIFETIME } from '../../../domain/credentials/second-factor-setup.ts';
import { findFactor, renewRecoveryCodes } from '../../../domain/credentials/second-factors.ts';
import { needsSecondFactor } from '../../../domain/tenants/second-factor-policy.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { randomSecret } from '../../../platform/storage/vault.ts';
import { accountRoutes, type JsonRoute } from '../../api/access.ts';
import { confirmation, confirmedChange, CONFIRMATION_REFUSALS as refusals } from '../../api/confirm.ts';

const PATH = '/api/v1/account/second-factor';
const route = accountRoutes('Second factor');

const confirmationBody = z.strictObject(confirmation);
const recoveryCodes = z.object({ recovery_codes: z.array(z.string()).describe('Shown this once. Each works once.') });
const NONE = 'No authenticator app is set up.';

export const secondFactorRoutes = (store: Store): JsonRoute[] => [
  route('GET', PATH, {
    summary: 'See whether an authenticator app is set up',
    response: z.object({ enabled: z.boolean(), required: z.boolean(), recovery_codes_left: z.int() }),
    async handle({ caller: { tenant, user } }) {
      const factor = await findFactor(store.db, tenant.id, user.id);
      const required = needsSecondFactor(tenant, user);
      return { enabled: factor !== undefined, required, recovery_codes_left: factor?.recoveryCodesLeft ?? 0 };
    },
  }),
  route('POST', `${PATH}/setup`, {
    summary: 'Begin to set up or replace an authenticator app',
    description: 'Show uri as a QR code. Nothing changes until the setup is confirmed.',
    body: confirmationBody,
    response: z.object({ setup_token: z.string(), secret: z.string(), uri: z.string(), expires_in: z.int() }),
    refusals: { ...refusals, 403: `${refusals[403]} Or the tenant has second factors off.` },
    async handle({ caller, body }) {
      const owner = { user: caller.user, key: randomSecret() };
      // Read before the caller is confirmed, so that this setup cannot replace an app that is set up meanwhile.
      const factor = await findFactor(store.db, caller.tenant.id, caller.user.id);
      const setup = await confirmedChange(store, caller, body, (unit) => beginSetup(unit, owner, factor?.id));
      return { setup_token: owner.key, secret: setup.seed, uri: setup.uri, expires_in: SETUP_LIFETIME };
    },
  }),
  route('POST', `${PATH}/confirm`, {
    summary: 'Confirm a setup with a code from the new app',
    body: z.strictObject({ setup_token: z.string(), otp: z.string() }),
    response: recoveryCodes,
    refusals: { 409: 'Another app was set up meanwhile.', 410: 'The setup has expired or was confirmed.' },
    handle: ({ caller: { change, user }, body }) =>
      change(async (unit) => ({
        recovery_codes: await confirmSetup(unit, { user, key: body.setup_token }, body.otp),
      })),
  }),
  route('POST', `${PATH}/recovery-codes`, {
    summary: 'Replace the recovery codes',
    body: confirmationBody,
    response: recoveryCodes,
    refusals: { ...refusals, 404: NONE },
    handle: async ({ caller, body }) => ({
      recovery_codes: await confirmedChange(store, caller, body, (unit) => renewRecoveryCodes(unit, caller.user)),
    }),
  }),
  route('POST', `${PATH}/delete`, {
    summary: 'Remove the authenticator app',
    body: confirmationBody,
    refusals: { ...refusals, 404: NONE, 409: 'The user must have a second factor.' },
    handle: ({ caller, body }) => confirmedChange(store, caller, body, (unit) => removeFactor(unit, caller.user)),
  }),
];
