import { Refusal } from '@grantwell/shared/errors';
import { type Content, html } from '@grantwell/shared/http/html';
import { parseInput } from '@grantwell/shared/parse';
import {
  type HookReport,
  reportHooks,
  reportTrial,
  type TrialReport,
} from '../../../domain/administration/hook-reports.ts';
import { trialTerms } from '../../../domain/hooks/trial.ts';
import { countHookAccounts } from '../../../domain/users/hook-accounts.ts';
import { copyable, field, section, submit, timeOf } from '../../../http/pages/fields.ts';
import type { Page } from '../../../http/pages/layout.ts';
import { HOOK_NAMES, type HookName } from '../../../platform/hooks/contract.ts';
import type { Store } from '../../../platform/storage/store.ts';
import type { AddConsolePage, Visit } from '../console/pages.ts';
import { columnForm, link, table, userPath } from '../console/parts.ts';

export const PURPOSES: Record<HookName, string> = {
  password: 'checks passwords against your own store',
  sign_up: 'decides who may make an account',
  sign_in: 'decides who may enter an app',
  token: 'adds claims to tokens, or refuses them',
  grant: 'answers your custom grant types',
};

const VIA = { module: 'In the module', http: 'Over HTTP' };
const OUTCOMES = {
  answered: 'Answered',
  nothing: 'Answered nothing',
  denied: 'Denied',
  failed: html`<strong>Failed</strong>`,
};

const pathOf = (hook: HookName): string => `/hooks/calls/${hook}`;
const count = (value: number): string => value.toLocaleString('en');
const inMs = (ms: number | null): string =>
  ms === null ? '–' : `${ms.toLocaleString('en', { maximumFractionDigits: 1 })}\u00A0ms`;

export const callFigures = (visit: Visit, reports: HookReport[]): Content =>
  table(
    'Calls in the last day',
    ['Hook', 'Runs', 'Calls', 'Denials', 'Failures', 'Mean', 'Slowest'],
    reports.map(({ hook, via, set, calls, denials, failures, mean_ms, slowest_ms }) => [
      link(visit, pathOf(hook), hook),
      [VIA[via], !set && ', until it was taken away'],
      count(calls),
      count(denials),
      failures > 0 ? html`<strong>${count(failures)}</strong>` : '0',
      inMs(mean_ms),
      inMs(slowest_ms),
    ]),
    'No hook is set.',
  );

function callTable(visit: Visit, reports: HookReport[], list: 'recent' | 'recent_failures', name: string): Content {
  const calls = reports.flatMap((report) => report[list].map((call) => ({ ...call, via: report.via })));
  const rows = calls
    .sort((a, b) => b.at.localeCompare(a.at))
    .map(({ at, via, outcome, ms, user_id: id, client_id, cause }) => [
      timeOf(new Date(at)),
      VIA[via],
      OUTCOMES[outcome],
      inMs(ms),
      id && link(visit, userPath({ id }), id),
      client_id,
      cause,
    ]);
  return section(
    name,
    table(name, ['When', 'Runs', 'Outcome', 'Took', 'User', 'App', 'Cause'], rows, 'There were none in the last day.'),
  );
}

const trialPage = (visit: Visit, hook: HookName, trials: TrialReport[]): Page => ({
  title: `Trial of the ${hook} hook`,
  body: [
    trials.map(({ via, outcome, ms, cause, answer }) =>
      section(VIA[via], [
        html`<p>${OUTCOMES[outcome]} after ${inMs(ms)}${cause ? `: ${cause}` : '.'}</p>`,
        answer && copyable(JSON.stringify(answer, null, 2)),
      ]),
    ),
    html`<p class="fine">${link(visit, pathOf(hook), `Back to the ${hook} hook`)}</p>`,
  ],
});

const HIDDEN = html`<p class="hint">The module is the operator's, so only the default tenant's administrators see why it failed.</p>`;

export function addCallPages(add: AddConsolePage, store: Store): void {
  add<HookName>('/hooks/calls/:hook', {
    load({ params }) {
      const hook = HOOK_NAMES.find((name) => name === params.hook);
      if (!hook) throw new Refusal(404, 'There is no such hook.');
      return hook;
    },
    async show(visit, hook, sent) {
      const reports = (await reportHooks(store, visit)).filter((report) => report.hook === hook);
      const whom = field('user', 'User', {
        value: sent?.get('user'),
        optional: true,
        hint: 'A name, an email address or an id. Leave it empty for a made-up user.',
      });
      const trial = [
        html`<p>The hook gets a made-up event with <code>"trial": true</code>. Nothing is done with its answer.</p>`,
        (hook === 'sign_in' || hook === 'token') && whom,
        submit('Send a trial event'),
      ];
      return {
        title: `The ${hook} hook`,
        lead: `It ${PURPOSES[hook]}.`,
        body: [
          callFigures(visit, reports),
          hook === 'password' &&
            html`<p>Accounts whose password it holds: ${count(await countHookAccounts(visit.db, visit.tenant.id))}</p>`,
          !visit.governsAll && reports.some(({ via }) => via === 'module') && HIDDEN,
          reports.some(({ set }) => set) && section('Try it', columnForm(visit, 'test', trial)),
          callTable(visit, reports, 'recent_failures', 'Recent failures'),
          callTable(visit, reports, 'recent', 'Recent calls'),
        ],
      };
    },
    actions: {
      test: {
        done: 'The trial event was sent.',
        async run(visit, hook, form) {
          const terms = parseInput(trialTerms, { hook, user: form.get('user')?.trim() || undefined });
          return trialPage(visit, hook, await reportTrial(store, visit, terms));
        },
      },
    },
  });
}
