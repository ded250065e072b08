import { type Html, html } from '@grantwell/shared/http/html';
import { type Client, clientName } from '../../../domain/clients/find.ts';
import type { Page } from '../../../http/pages/layout.ts';
import { newSecret } from '../../parts/clients.ts';
import type { Visit } from '../console/pages.ts';
import { link } from '../console/parts.ts';

export const SOURCE_NAMES: Record<Client['source'], string> = {
  operator: 'An administrator',
  portal: 'A developer',
  registration: 'Dynamic registration',
};

export const clientPath = ({ id }: Client, rest = ''): string => `/clients/${id}${rest}`;

export const backTo = (visit: Visit, client?: Client): Html =>
  html`<p class="fine">${client ? link(visit, clientPath(client), 'Back to the app') : link(visit, '/clients', 'Back to all apps')}</p>`;

export const secretPage = (visit: Visit, client: Client, secret: string): Page => ({
  title: clientName(client),
  lead: html`Client ID <code>${client.id}</code>`,
  body: [newSecret(secret), backTo(visit, client)],
});
