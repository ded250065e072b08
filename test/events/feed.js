import { administered, CLIENTS } from '../administering/administrators.js';

/** An administered site that can read its events. */
export async function withFeed(site) {
  const admin = await administered(site);
  const page = (query) => admin.call('GET', `/events?${new URLSearchParams(query)}`);
  /** Follows the feed to its end. */
  async function catchUp(after, query) {
    const events = [];
    for (let cursor = after; ; ) {
      const { status, body } = await page({ ...query, ...(cursor && { after: cursor }) });
      if (status !== 200) throw new Error(`the feed answered ${status}: ${body.detail}`);
      events.push(...body.items);
      cursor = body.next_cursor;
      if (!body.has_more) return { events, cursor };
    }
  }
  return { ...admin, page, catchUp };
}

/** A tenant of a test's own, with the `cursor` at which its setting up ends. */
export async function newTenant(stack, entry) {
  const site = await withFeed(await stack.addTenant({ clients: CLIENTS, ...entry }));
  return { ...site, cursor: (await site.catchUp()).cursor };
}

/** Runs `work` in a transaction that stays open until `commit` or `rollBack`. */
export async function holdOpen(site, work) {
  const [begun, end] = [Promise.withResolvers(), Promise.withResolvers()];
  const ended = site.change(async (unit) => {
    begun.resolve(await work(unit));
    await end.promise;
  });
  const result = await Promise.race([begun.promise, ended]);
  return {
    result,
    commit() {
      end.resolve();
      return ended;
    },
    rollBack() {
      end.reject(new Error('rolled back'));
      return ended.catch(() => {});
    },
  };
}

export const typesOf = (events) => events.map(({ type }) => type);
