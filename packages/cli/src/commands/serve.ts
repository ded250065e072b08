import { readSettings, requireSecret } from '../storage/storage.ts';
import { apiJob, authJob, type Job } from '../supervisor/jobs.ts';
import { runUntilStopped } from '../supervisor/run-until-stopped.ts';

/** With one worker the server runs in this process, as a process manager or a container expects. */
export async function serve(server: 'auth' | 'api'): Promise<void> {
  const settings = readSettings();
  await runUntilStopped(settings, async (runner) => {
    const { apiDatabaseUrl } = settings;
    let job: Job;
    if (server === 'auth') job = authJob(requireSecret(await runner.openStorage()));
    else job = apiJob(apiDatabaseUrl ? { ...settings, apiDatabaseUrl } : (await runner.openStorage()).settings, false);
    await (settings.workers === 1 ? runner.host(job) : runner.supervise(job));
  });
}
