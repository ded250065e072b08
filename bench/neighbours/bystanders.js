// People who have nothing to do with the neighbour, and whose waiting is what the row measures.
import { setTimeout as sleep } from 'node:timers/promises';
import { openConnection } from '../load/connection.js';
import { quantile } from '../load/drive.js';
import { passwordGrant, refresh } from '../load/steps.js';

export const PHONES = 4;
const PAUSE_MS = { refresh: 20, signIn: 200 };

/** Four phones refresh and one person after another signs in, with pauses, for as long as `work` takes. */
export async function standBy(site, work) {
  const [times, failures] = [{ refresh: [], signIn: [] }, []];
  let going = true;

  async function repeat(kind, step, index) {
    const connection = await openConnection(site.server.port, index);
    while (going) {
      const sent = performance.now();
      await step(connection).catch((error) => failures.push(error.message));
      times[kind].push(performance.now() - sent);
      await sleep(PAUSE_MS[kind]);
    }
    connection.close();
  }

  const phones = Array.from({ length: PHONES }, (_, index) => repeat('refresh', refresh(site), index));
  const people = [...phones, repeat('signIn', passwordGrant(site))];
  const outcome = await work().finally(() => {
    going = false;
  });
  await Promise.all(people);
  const spread = (list) => [0.5, 0.99].map((share) => quantile(Float64Array.from(list).sort(), share));
  return { refresh: spread(times.refresh), signIn: spread(times.signIn), failures, outcome };
}
