import { createDatabase } from '../harness/database.js';
import { spawnCli } from '../harness/processes.js';
import { random } from '../harness/site.js';
import { RUNNING } from '../running/observe.js';
import { freePorts, readersFolder } from './installation.js';
import { PAGES } from './pages.js';
import { runBlocks } from './run-blocks.js';

/** Runs a page's marked blocks beside `grantwell start` on a new database: no demo, API, client or user. */
export async function runOnEmptyDatabase(page, variables, { startsItself = false } = {}) {
  const [database, { ports, placedBlocks }] = await Promise.all([createDatabase(), freePorts([4000, 4001])]);
  const env = {
    DATABASE_URL: database.url,
    GRANTWELL_SECRET: random('root-secret-'),
    GRANTWELL_AUTH_PORT: String(ports.get(4000)),
    GRANTWELL_API_PORT: String(ports.get(4001)),
  };
  const servers = startsItself ? undefined : spawnCli(['start'], { env });
  try {
    await servers?.waitFor(RUNNING);
    const { cwd, PATH } = readersFolder();
    const shell = await runBlocks(placedBlocks(PAGES.get(page), page), { cwd, env: { ...env, PATH, ...variables } });
    await shell.stop();
  } finally {
    await servers?.stop();
    await database.drop();
  }
}
