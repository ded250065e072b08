import { routeDeclarer } from '@grantwell/shared/json-api/route';
import type { Context } from 'koa';
import { z } from 'zod';
import { deadLink, linkToken } from '../../../domain/self-service/mailing.ts';
import { findReset, requestReset, resetInput, resetPassword } from '../../../domain/self-service/reset.ts';
import { inTenant, requesterOf } from '../../../http/context/request.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { confirmSignUp, findSignUp, requestSignUp, signUpInput } from '../../../sign-in/sign-up/sign-up.ts';
import type { JsonRoute, UserCaller } from '../../api/access.ts';
import { profile, profileOf } from './profile.ts';

const route = routeDeclarer<never, UserCaller, 'tag' | 'access'>({ tag: 'Signing up and resetting', access: 'anyone' });
const OFF = 'The tenant has this off, or the server sends no mail.';
const TOO_MANY = 'Too many requests for mail. Try again after Retry-After.';

const requester = (ctx: Context) => requesterOf(inTenant(ctx));

/** Sign-up and password reset, which need no token. An app may leave confirming to the page that the mail links to. */
export const outsiderRoutes = (store: Store): JsonRoute[] => [
  route('POST', '/api/v1/account/sign-up', {
    status: 202,
    summary: 'Sign up',
    description: 'Mails a link that creates the account. The answer is the same if the address is taken.',
    body: signUpInput,
    refusals: { 403: OFF, 429: TOO_MANY },
    handle: ({ ctx, body }) => requestSignUp(store, requester(ctx), body),
  }),
  route('POST', '/api/v1/account/sign-up/confirm', {
    status: 201,
    summary: 'Confirm a sign-up',
    description: 'Creates the account. It needs the password that was chosen at sign-up, if one was.',
    body: z.strictObject({ token: linkToken, password: z.string().optional() }),
    response: profile,
    refusals: {
      403: `The password is wrong. Or: ${OFF}`,
      409: 'The address has an account by now.',
      429: 'Too many wrong passwords. Try again after Retry-After.',
    },
    async handle({ ctx, body: { token, password } }) {
      const pending = await findSignUp(store, requester(ctx).tenant, token);
      if (!pending) throw deadLink();
      return profileOf(await confirmSignUp(store, requester(ctx), pending, { password }));
    },
  }),
  route('POST', '/api/v1/account/password-reset', {
    status: 202,
    summary: 'Ask for a password reset',
    description: 'Mails a link. The answer is the same if there is no such account.',
    body: resetInput,
    refusals: { 403: OFF, 429: TOO_MANY },
    handle: ({ ctx, body }) => requestReset(store, requester(ctx), body.email),
  }),
  route('POST', '/api/v1/account/password-reset/confirm', {
    summary: 'Reset a password',
    description: 'Signs the user out everywhere, and signs nobody in.',
    body: z.strictObject({ token: linkToken, password: z.string() }),
    refusals: { 403: OFF, 409: 'The account was changed at the same moment.' },
    async handle({ ctx, body: { token, password } }) {
      const pending = await findReset(store, requester(ctx).tenant, token);
      if (!pending) throw deadLink();
      await resetPassword(store, requester(ctx), pending, password);
    },
  }),
];
