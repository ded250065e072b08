import type { Store } from './store.ts';

/** How many of a node's ten connections each kind of work may hold at once. Refreshes and reads may have them all. */
const SHARES = { administration: 4, background: 3, tenant: 7 };

/** The store for one kind of work. `whose` gives each party a share of its own. */
export const shareOf = (store: Store, kind: keyof typeof SHARES, whose = ''): Store => ({
  ...store,
  db: store.db.share(`${kind} ${whose}`, SHARES[kind]),
});
