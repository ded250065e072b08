import { Refusal } from '@grantwell/shared/errors';
import type { Owner } from '../../../domain/self-service/requester.ts';
import type { UnitOfWork } from '../../../domain/tenants/unit-of-work.ts';
import { seeOther, type TenantRouter } from '../../../http/context/request.ts';
import { readOwnForm } from '../../../http/pages/forms.ts';
import type { Store } from '../../../platform/storage/store.ts';
import { requireOwner } from '../../../sign-in/sessions/require-session.ts';
import type { BrowserSession } from '../../../sign-in/sessions/sessions.ts';

/** The route of a button on `/account` that removes a device or an app. `act` returns the path to go to next. */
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
      // After a double click, or on a page that was left open, the device or app is already gone.
      if (!(error instanceof Refusal && error.status === 404)) throw error;
      seeOther(ctx, '/account?done=gone-already');
    }
  });
}
