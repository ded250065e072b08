import type { Content } from '@grantwell/shared/http/html';
import type { TenantContext, TenantRouter } from '../../http/context/request.ts';
import type { Store } from '../../platform/storage/store.ts';
import type { BrowserSession } from '../../sign-in/sessions/sessions.ts';
import type { JsonRoute } from '../api/access.ts';

/** A group of pages and JSON routes. Each feature checks for itself whether the tenant has it on. */
export interface Feature {
  addPages(router: TenantRouter, store: Store): void;
  apiRoutes?(store: Store): JsonRoute[];
  /** The feature's section of `/account`. */
  accountSection?(store: Store, ctx: TenantContext, session: BrowserSession): Content | Promise<Content>;
  /** What `/account?done=NAME` says, by name. */
  notices?: Record<string, string>;
}
