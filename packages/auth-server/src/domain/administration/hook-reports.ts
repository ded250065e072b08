import { z } from 'zod';
import { type Call, OUTCOMES, summariseCalls, VIAS, type Via } from '../../platform/hooks/calls.ts';
import { HOOK_NAMES } from '../../platform/hooks/contract.ts';
import type { Store } from '../../platform/storage/store.ts';
import { viasOf } from '../hooks/call.ts';
import { type trialTerms, tryHook } from '../hooks/trial.ts';
import type { Administration } from './privilege.ts';

const outcome = {
  outcome: z.enum(OUTCOMES),
  ms: z.number(),
  cause: z.string().nullable().describe('Why it failed, or what was ignored in its answer.'),
};

const call = z.object({
  at: z.iso.datetime(),
  ...outcome,
  user_id: z.string().nullable(),
  client_id: z.string().nullable(),
});

export const hookReport = z.object({
  hook: z.enum(HOOK_NAMES),
  via: z.enum(VIAS),
  set: z.boolean().describe('False for a hook that had calls, and has been taken away since.'),
  calls: z.int(),
  denials: z.int(),
  failures: z.int(),
  mean_ms: z.number().nullable(),
  slowest_ms: z.number().nullable(),
  recent: z.array(call),
  recent_failures: z.array(call),
});

export const trialReport = z.object({
  via: z.enum(VIAS),
  ...outcome,
  answer: z.record(z.string(), z.unknown()).nullable().describe('As it was understood.'),
});

export type HookReport = z.output<typeof hookReport>;
export type TrialReport = z.output<typeof trialReport>;

/** The module is the operator's, and its errors and answers may tell of the host or of other tenants. */
const maySee = ({ governsAll }: Administration, via: Via): boolean => governsAll || via === 'http';

const rounded = (ms: number): number => Math.round(ms * 100) / 100;

const describeOutcome = (admin: Administration, via: Via, { outcome, ms, cause }: Call) => ({
  outcome,
  ms: rounded(ms),
  cause: (maySee(admin, via) && cause) || null,
});

/** Each hook that is set, or that had calls in the last day. */
export async function reportHooks(store: Store, admin: Administration): Promise<HookReport[]> {
  const summaries = await summariseCalls(store.db, admin.tenant.id);
  return HOOK_NAMES.flatMap((hook) =>
    VIAS.flatMap((via) => {
      const set = viasOf(store, admin.tenant, hook).includes(via);
      const sum = summaries.find((one) => one.hook === hook && one.via === via);
      if (!set && !sum) return [];
      const describe = (calls: Call[] = []) =>
        calls.map((one) => ({
          at: new Date(one.at).toISOString(),
          ...describeOutcome(admin, via, one),
          user_id: one.user_id ?? null,
          client_id: one.client_id ?? null,
        }));
      return {
        hook,
        via,
        set,
        calls: sum?.calls ?? 0,
        denials: sum?.denials ?? 0,
        failures: sum?.failures ?? 0,
        mean_ms: sum ? rounded(sum.total_ms / sum.calls) : null,
        slowest_ms: sum ? rounded(sum.slowest_ms) : null,
        recent: describe(sum?.recent),
        recent_failures: describe(sum?.recent_failures),
      };
    }),
  );
}

export async function reportTrial(
  store: Store,
  admin: Administration,
  terms: z.output<typeof trialTerms>,
): Promise<TrialReport[]> {
  return (await tryHook(store, admin.tenant, terms)).map(({ via, call, result, deny }) => ({
    via,
    ...describeOutcome(admin, via, call),
    answer: (maySee(admin, via) && (deny ? { deny } : result)) || null,
  }));
}
