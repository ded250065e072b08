import { type Content, html } from '@grantwell/shared/http/html';
import { parseInput } from '@grantwell/shared/parse';
import { z } from 'zod';
import { removeOwnPasskey, renamePasskey } from '../../../domain/credentials/edit-passkeys.ts';
import { listPasskeys, type Passkey, requirePasskey, takesPasskeys } from '../../../domain/credentials/passkeys.ts';
import { label } from '../../../domain/fields/schemas.ts';
import { keeperOf } from '../../../domain/users/password-keeper.ts';
import { seeOther, type TenantContext, type TenantRouter } from '../../../http/context/request.ts';
import { field, hidden, row, section, submit, timeOf } from '../../../http/pages/fields.ts';
import { addFormPage } from '../../../http/pages/form-page.ts';
import { ownForm, readOwnForm } from '../../../http/pages/forms.ts';
import { backToAccount, button, rowButton } from '../../../http/pages/parts.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { ceremonyForm, NEEDS_SCRIPT } from '../../../sign-in/passkeys/ceremony-form.ts';
import { creationOptions, registerPasskey } from '../../../sign-in/passkeys/register.ts';
import { requirePasskeys } from '../../../sign-in/passkeys/relying-party.ts';
import { requireOwner, requireSession } from '../../../sign-in/sessions/require-session.ts';
import type { BrowserSession } from '../../../sign-in/sessions/sessions.ts';

const ADD = '/account/passkeys/new';
const OPTIONS = `${ADD}/options`;

const named = z.object({ name: label });
const nameIn = (form: URLSearchParams): string => parseInput(named, { name: form.get('name') ?? '' }).name;
const nameField = (value: string | null | undefined) =>
  field('name', 'Name', { value, hint: 'To tell it from your others, such as “Work laptop”.' });

const history = ({ createdAt, usedAt }: Passkey) =>
  html`Added ${timeOf(createdAt)}. ${usedAt ? html`Last used ${timeOf(usedAt)}.` : 'Never used.'}`;

/** Lists a user's passkeys even while the tenant has passkeys off, since they work again once it turns them on. */
export async function passkeySection(store: Store, ctx: TenantContext, { user }: BrowserSession): Promise<Content> {
  const { tenant } = ctx.state;
  const held = await listPasskeys(store.db, tenant.id, user.id);
  const offered = takesPasskeys(tenant) && !(await keeperOf(store.db, tenant.id, user.id));
  if (!offered && held.length === 0) return undefined;
  const changeButton = ({ id, name }: Passkey) => rowButton(ctx, `/account/passkeys/${id}`, 'Change', name);
  const add = button(ctx, ADD, 'Add a passkey');
  return section('Passkeys', [
    held.map((passkey) => row(passkey.name, history(passkey), changeButton(passkey))),
    offered
      ? row(held.length ? 'Another device' : 'None yet', 'Sign in with your fingerprint, face or PIN.', add)
      : html`<p class="hint">Signing in with a passkey is turned off here.</p>`,
  ]);
}

export function addPasskeyPages(router: TenantRouter, store: Store): void {
  router.post(OPTIONS, async (ctx) => {
    requirePasskeys(ctx.state.tenant);
    // The name is checked now, so that the device does not save a passkey that we then refuse.
    nameIn(await readOwnForm(store.vault, ctx));
    const session = await requireSession(store, ctx, { fresh: true, back: ADD });
    if (session) ctx.body = await creationOptions(store, ctx, session);
  });
  addFormPage(router, store.vault, ADD, {
    load(ctx) {
      requirePasskeys(ctx.state.tenant);
      return requireSession(store, ctx, { fresh: ctx.method !== 'POST', back: ADD });
    },
    show: (ctx, _session, sent) => ({
      title: 'Add a passkey',
      lead: 'Your device will ask for your fingerprint, face or PIN. None of them is sent to us.',
      body: [
        NEEDS_SCRIPT,
        ceremonyForm(store.vault, ctx, { action: ADD, options: OPTIONS }, [
          nameField(sent?.get('name')),
          submit('Add passkey'),
        ]),
        backToAccount(ctx),
      ],
    }),
    async submit(ctx, session, form) {
      await registerPasskey(store, ctx, session, { name: nameIn(form), form });
      seeOther(ctx, '/account?done=passkey-added');
    },
  });

  addFormPage(router, store.vault, '/account/passkeys/:id', {
    async load(ctx, { id = '' }) {
      const owner = await requireOwner(store, ctx, { fresh: true, back: ctx.path });
      return owner && { ...owner, passkey: await requirePasskey(store.db, owner.tenant.id, owner.user.id, id) };
    },
    show: (ctx, { passkey }, sent) => ({
      title: 'Your passkey',
      lead: history(passkey),
      body: [
        ownForm(store.vault, ctx, ctx.path, [nameField(sent?.get('name') ?? passkey.name), submit('Rename')]),
        section('Remove it', [
          html`<p class="hint">It will no longer sign you in. Devices that are signed in stay so.</p>`,
          ownForm(store.vault, ctx, ctx.path, [hidden('remove', 'yes'), submit('Remove passkey', 'danger')]),
        ]),
        backToAccount(ctx),
      ],
    }),
    async submit(ctx, { user, change, passkey }, form) {
      const remove = form.has('remove');
      await change((unit) =>
        remove ? removeOwnPasskey(unit, user, passkey.id) : renamePasskey(unit, user.id, passkey.id, nameIn(form)),
      );
      seeOther(ctx, `/account?done=passkey-${remove ? 'removed' : 'renamed'}`);
    },
  });
}
