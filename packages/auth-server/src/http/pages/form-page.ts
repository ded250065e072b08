import { Refusal } from '@grantwell/shared/errors';
import { html } from '@grantwell/shared/http/html';
import { refusalFor } from '@grantwell/shared/http/requests';
import type { Vault } from '../../platform/storage/vault.ts';
import type { TenantContext, TenantRouter } from '../context/request.ts';
import { readOwnForm } from './forms.ts';
import { alert, type Page, sendPage } from './layout.ts';

export interface FormPage<Loaded> {
  /** Runs first, for GET and POST. Returns undefined if it has answered the request itself, as with a redirect. */
  load(ctx: TenantContext, params: Record<string, string>): Loaded | undefined | Promise<Loaded | undefined>;
  /** `sent` is the form that was refused, to fill in again. */
  show(ctx: TenantContext, loaded: Loaded, sent?: URLSearchParams): Page | Promise<Page>;
  submit(ctx: TenantContext, loaded: Loaded, form: URLSearchParams): Promise<unknown>;
}

/** Turns a field error such as `password: is too short` into a sentence. */
function inWords({ fields, message }: Refusal): string {
  const text = fields.map(({ field, detail }) => `The ${field.replaceAll('_', ' ')} ${detail}.`).join(' ');
  return text || message;
}

/** A page that posts to itself. If the form is refused, the page comes again with the reason and what was typed. */
export function addFormPage<Loaded>(
  router: TenantRouter,
  vault: Vault,
  path: string,
  { load, show, submit }: FormPage<Loaded>,
): void {
  router.get(path, async (ctx) => {
    const loaded = await load(ctx, ctx.params);
    if (loaded !== undefined) sendPage(ctx, await show(ctx, loaded));
  });
  router.post(path, async (ctx) => {
    const form = await readOwnForm(vault, ctx);
    const loaded = await load(ctx, ctx.params);
    if (loaded === undefined) return;
    try {
      await submit(ctx, loaded, form);
    } catch (error) {
      if (!(error instanceof Refusal) || error.status === 500) throw error;
      refusalFor(ctx, error);
      const page = await show(ctx, loaded, form);
      ctx.set(error.headers);
      const title = error.status === 503 ? 'Back in a moment' : page.title;
      sendPage(ctx, { ...page, title, status: error.status, body: html`${alert(inWords(error))}${page.body}` });
    }
  });
}
