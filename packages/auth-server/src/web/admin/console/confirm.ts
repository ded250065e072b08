import type { Content } from '@grantwell/shared/http/html';
import type { AddConsolePage, Visit } from './pages.ts';
import { columnForm, saveOrCancel } from './parts.ts';

interface ConfirmationPage<Loaded> {
  load(visit: Visit): Loaded | Promise<Loaded>;
  title(loaded: Loaded): string;
  text(loaded: Loaded, visit: Visit): Content;
  button: string;
  run(visit: Visit, loaded: Loaded, form: URLSearchParams): Promise<unknown>;
  done: string;
  /** The path under `/admin` that Cancel leads to. So does the button, unless there is a `next`. */
  back(loaded: Loaded): string;
  next?: string;
}

/** A page that asks before it does one thing. */
export function addConfirmation<Loaded>(add: AddConsolePage, path: string, page: ConfirmationPage<Loaded>): void {
  const { load, title, text, button, run, done, back, next } = page;
  add(path, {
    load,
    show: (visit, loaded) => ({
      title: title(loaded),
      body: columnForm(visit, 'confirm', [text(loaded, visit), saveOrCancel(visit, button, back(loaded), 'danger')]),
    }),
    actions: {
      confirm: { done, run: (visit, loaded, form) => run(visit, loaded, form).then(() => next ?? back(loaded)) },
    },
  });
}
