import { z } from 'zod';
import { hookReport, reportHooks, reportTrial, trialReport } from '../../../domain/administration/hook-reports.ts';
import { trialTerms } from '../../../domain/hooks/trial.ts';
import { rotateEndpointSecret } from '../../../domain/tenants/edit.ts';
import { HOOKS_ENDPOINT } from '../../../domain/tenants/endpoint-settings.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { type AdminRoute, adminRoutes } from '../console/section.ts';
import { rotation, shownOnce } from '../events/rotation.ts';

const PATH = '/api/v1/admin/hooks';
const OF_THE_MODULE = "Only the default tenant's administrators see the causes and answers of the module.";

const route = adminRoutes('Hooks');

/** The endpoint itself is the tenant's setting `hooks`. */
export const hookRoutes = (store: Store): AdminRoute[] => [
  route('GET', PATH, {
    summary: 'List the hooks, with their calls',
    description: `The calls of the last day, on all nodes. ${OF_THE_MODULE}`,
    response: z.object({ items: z.array(hookReport) }),
    handle: async ({ caller }) => ({ items: await reportHooks(store, caller) }),
  }),
  route('POST', `${PATH}/test`, {
    summary: 'Send a hook a trial event',
    description: `The event is made up, and has trial: true. Nothing is done with the answer. ${OF_THE_MODULE}`,
    body: trialTerms,
    response: z.object({ items: z.array(trialReport) }),
    refusals: { 404: 'There is no such user.', 409: 'The hook is not set.' },
    handle: async ({ caller, body }) => ({ items: await reportTrial(store, caller, body) }),
  }),
  route('POST', `${PATH}/rotate-secret`, {
    summary: "Rotate the hooks' secret",
    description: 'During the overlap, each call carries a signature by the old secret too.',
    body: rotation,
    response: shownOnce,
    refusals: { 404: 'The tenant has no hooks over HTTP.' },
    handle: async ({ caller, body }) => ({
      secret: await caller.change((unit) => rotateEndpointSecret(unit, HOOKS_ENDPOINT, body.overlap, body.secret)),
    }),
  }),
];
