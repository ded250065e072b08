import { createSemaphore } from '@grantwell/shared/semaphore';
import test from 'ava';
import { everyWay } from './every-way.js';
import { startHookedSite } from './hooked-site.js';
import { passwordHook } from './password.js';
import { signInHook } from './signing-in.js';
import { tokenHook } from './tokens.js';

/** The one suite of cases, for hooks that are carried by `via`. */
export async function holdToContract(via) {
  const site = await startHookedSite(via);
  test.after.always(() => site.close());
  // A few at a time: adding users takes one lock for the tenant, and seventy at once can outlast a request's patience.
  const turns = createSemaphore(6);
  const inTurn = (title, run) => test(title, (t) => turns.run(async () => run(t)));
  for (const addCases of [everyWay, passwordHook, signInHook, tokenHook]) addCases(inTurn, site);
}
