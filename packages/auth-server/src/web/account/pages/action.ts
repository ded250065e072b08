import { Refusal } from '@grantwell/shared/errors';
import type { Owner } from '../../../domain/self-service/requester.ts';
import type { UnitOfWork } from '../../../domain/tenants/unit-of-work.ts';
import { seeOther, type TenantRouter } from '../../../http/context/request.ts';
import { readOwnForm } from '../../../http/pages/forms.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { requireOwner } from '../../../sign-in/sessions/require-session.ts';
import type { BrowserSession } from '../../../sign-in/sessions/sessions.ts';

/** A button on `/account` that ends something. `act` returns the path to go to next. */
export function addAccountAction(
  router: TenantRouter,
  store: Store,
  path: string,
  act: (unit: UnitOfWork, owner: Owner & { session: BrowserSession }, form: URLSearchParams) => Promise<string>,
): void {
  router.post(path, async (ctx) => {
    const form = await readOwnForm(store.vault, ctx);
    const owner = await requireOwner(store, ctx, { back: '/account' });
    if (!owner) return;
    try {
      seeOther(ctx, await owner.change((unit) => act(unit, owner, form)));
    } catch (error) {
      // A second click, or a page that was left open.
      if (!(error instanceof Refusal && error.status === 404)) throw error;
      seeOther(ctx, '/account?done=gone-already');
    }
  });
}
