import { html } from '@grantwell/shared/http/html';
import type { Interaction } from 'oidc-provider';
import type { Catalog } from '../../domain/catalog.ts';
import { type Client, clientName } from '../../domain/clients/find.ts';
import { isSelfRegistered } from '../../domain/clients/third-party.ts';
import type { TenantContext } from '../../http/context/request.ts';
import { href, sendPage } from '../../http/pages/layout.ts';
import type { BrowserSession } from '../../sign-in/sessions/sessions.ts';

/** A live authorization request of this browser's, with someone signed in. */
export interface Step {
  interaction: Interaction;
  client: Client;
  session: BrowserSession;
}

/** The query is encoded once more on the way to the sign-in page, and proxies allow an answer 4 KiB of headers. */
const LONGEST_CARRIED = 1500;

/**
 * The path of a sign-in in progress. Its query carries the app's request, so that the page can offer to start again
 * after the server has forgotten the request. A pushed request and an `id_token_hint` are private, and left out.
 */
export function interactionPath(interaction: Interaction): string {
  const { id_token_hint: _hint, ...params } = interaction.params;
  const pairs = Object.entries(params).flatMap(([name, values]) =>
    [values ?? []].flat().map((value): [string, string] => [name, String(value)]),
  );
  const whole = String(new URLSearchParams(pairs));
  const carried = !('parJti' in interaction && interaction.parJti) && whole.length <= LONGEST_CARRIED;
  return `/interaction/${interaction.uid}?${carried ? whole : new URLSearchParams({ client_id: String(params.client_id) })}`;
}

/** The page for a sign-in that has ended. Nothing in the query is trusted: `/authorize` checks it again. */
export async function sendWayBack(catalog: Catalog, ctx: TenantContext): Promise<void> {
  const query = new URLSearchParams(ctx.querystring);
  const client = await catalog.client(ctx.state.tenant.id, query.get('client_id') ?? '');
  const app = client ? clientName(client) : 'the app';
  const again = client && query.has('response_type') && href(ctx, `/authorize?${query}`);
  const site = client?.settings.redirect_uris.find((uri) => uri.startsWith('https:'));
  const home = client?.settings.client_uri ?? (site && new URL(site).origin);
  // A third party chose its own name, so its link says where it leads.
  const place = home && client && isSelfRegistered(client) ? new URL(home).host : app;
  sendPage(ctx, {
    status: 400,
    title: 'This sign-in has ended',
    body: html`<p>It was finished already, or left open for too long, or this browser does not keep cookies.
        ${again ? 'Nothing is lost.' : html`Go back to ${app} to carry on.`}</p>
      <div class="actions">
        ${again && html`<a class="button primary" href="${again}">Continue to ${app}</a>`}
        ${home && html`<a class="button" href="${home}">Open ${place}</a>`}
      </div>`,
  });
}
