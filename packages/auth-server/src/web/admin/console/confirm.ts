import type { Content, Html } from '@grantwell/shared/http/html';
import type { Vault } from '../../../platform/storage/vault.ts';
import type { ConsolePage, Visit } from './pages.ts';
import { columnForm, saveOrCancel } from './parts.ts';

export interface Confirmation<Loaded> {
  load(visit: Visit): Promise<Loaded>;
  /** `back` is the path under `/admin` that Cancel leads to. */
  ask(visit: Visit, loaded: Loaded): { title: string; text: Content; back: string };
  button: string;
  done: string;
  /** Returns where to go next. */
  run(visit: Visit, loaded: Loaded): Promise<string>;
}

/** The body of a page that asks before its action `confirm`. */
export const confirmation = (vault: Vault, visit: Visit, what: Content, label: string, back: string): Html =>
  columnForm(vault, visit, 'confirm', [what, saveOrCancel(visit, label, back, 'danger')]);

/** A page that asks before it does one thing. */
export function confirmationPage<Loaded>(
  vault: Vault,
  { load, ask, button, done, run }: Confirmation<Loaded>,
): ConsolePage<Loaded> {
  return {
    load,
    show(visit, loaded) {
      const { title, text, back } = ask(visit, loaded);
      return { title, body: confirmation(vault, visit, text, button, back) };
    },
    actions: { confirm: { done, run } },
  };
}
