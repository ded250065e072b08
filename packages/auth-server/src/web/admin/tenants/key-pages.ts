import { Refusal } from '@grantwell/shared/errors';
import { html } from '@grantwell/shared/http/html';
import { revokeWithinShare, rotateWithinShare } from '../../../domain/administration/govern.ts';
import { type KeyListing, listKeys, revokeKey } from '../../../domain/keys/rotate.ts';
import { row, section, timeOf } from '../../../http/pages/fields.ts';
import { addConfirmation } from '../console/confirm.ts';
import type { Action, AddConsolePage } from '../console/pages.ts';
import { actionButton, buttonTo } from '../console/parts.ts';

const STATES = {
  current: [html`<span class="tag">Signing</span>`, 'Signs until'],
  next: ['· next', 'Signs from'],
  retired: ['· retired', 'Published until'],
};

const rotation = (atOnce: boolean, done: string): Action<unknown> => ({
  done,
  run: async (visit) => void (await rotateWithinShare(visit, atOnce)),
});

export function addKeyPages(add: AddConsolePage): void {
  add<KeyListing[]>('/keys', {
    load: (visit) => visit.change(listKeys),
    show(visit, keys) {
      const rows = keys.map(({ kid, alg, state, until }) =>
        row(
          [alg, ' ', STATES[state][0]],
          html`<code>${kid}</code> · ${STATES[state][1]} ${timeOf(until)}`,
          buttonTo(visit, `/keys/${kid}/revoke`, 'Revoke', 'danger'),
        ),
      );
      const later = actionButton(visit, 'rotate', 'Rotate');
      const now = actionButton(visit, 'rotate-now', 'Rotate now');
      return {
        title: 'Signing keys',
        lead: `They rotate by themselves every ${visit.tenant.settings.key_rotation_days} days. Revoke one only if it has leaked.`,
        body: [
          rows,
          section('Rotate early', [
            row('With notice', 'New keys are published now, and sign in an hour', later),
            row('At once', 'The next keys sign from now on, and issued tokens stay valid', now),
          ]),
        ],
      };
    },
    actions: {
      rotate: rotation(false, 'New keys are published, and sign in an hour.'),
      'rotate-now': rotation(true, 'New keys are signing.'),
    },
  });

  addConfirmation(add, '/keys/:kid/revoke', {
    async load(visit) {
      const key = (await visit.change(listKeys)).find(({ kid }) => kid === visit.params.kid);
      if (!key) throw new Refusal(404, 'The tenant has no such key.');
      return key;
    },
    title: () => 'Revoke this key?',
    text: ({ kid, alg }) => html`<p>Every access token that the ${alg} key <code>${kid}</code> signed stops working at
      once. Nobody is signed out: apps refresh, and get a token from another key.</p>`,
    button: 'Revoke',
    run: (visit, { kid }) => revokeWithinShare(visit, (unit) => revokeKey(unit, kid)),
    done: 'The key is revoked.',
    back: () => '/keys',
  });
}
