import { createRequire } from 'node:module';
import { Argument, Command } from 'commander';
import { addClientCommands } from './commands/clients.ts';
import { addConfigurationCommands } from './commands/configuration.ts';
import { addKeyCommands } from './commands/keys.ts';
import { addOperationCommands } from './commands/operations.ts';
import { addTenantCommands } from './commands/tenants.ts';
import { addTokenCommands } from './commands/tokens.ts';
import { addUserCommands } from './commands/users.ts';

const { version } = createRequire(import.meta.url)('../package.json') as { version: string };

const HELP = `
Examples:
  grantwell start --demo           Try it, with sample users and an app
  grantwell apply grantwell.yaml   Create what a configuration file names
  grantwell users disable alice    Shut a user out

Settings come from the environment or from a .env file. Without DATABASE_URL,
commands use an embedded Postgres in GRANTWELL_DATA_DIR (./.grantwell).
Exit status: 0 done, 1 failed, 2 wrong call.`;

const START_HELP = `
Examples:
  grantwell start --demo
  GRANTWELL_AUTH_PORT=5000 GRANTWELL_API_PORT=5001 grantwell start
  GRANTWELL_WORKERS=4 grantwell start`;

const SERVE_HELP = `
With DATABASE_URL, "serve auth" needs GRANTWELL_SECRET. "serve api" never does.

Examples:
  grantwell serve auth
  GRANTWELL_ISSUER=https://id.example.com grantwell serve api`;

const GATEWAY_HELP = `
A file:
  listen: 4002
  issuer: http://localhost:4000
  audience: http://localhost:4001
  upstream: http://127.0.0.1:5000
  routes:
    - { path: /health, public: true }
    - { path: /api/*, scopes: [orders:read] }

Examples:
  grantwell gateway gateway.yaml
  GRANTWELL_HOST=0.0.0.0 grantwell gateway gateway.yaml`;

/** Only declares the commands. Each loads its code when it runs, so that `--help` and a wrong call answer at once. */
export function createProgram(): Command {
  const program = new Command('grantwell')
    .description('An OAuth 2.0 and OpenID Connect server on Postgres, and an API that trusts it.')
    .version(version)
    .exitOverride()
    .showHelpAfterError('Add --help to see how it is called.')
    .addHelpText('after', HELP);

  program
    .command('start')
    .summary('run both servers')
    .description('Run the authorization server and the resource API, as separate processes, until Ctrl-C.')
    .option('--demo', 'add sample users, clients, stock and a browser app (loopback only)', false)
    .addHelpText('after', START_HELP)
    .action(async (options: { demo: boolean }) => (await import('./commands/start.ts')).start(options));

  program
    .command('serve')
    .summary('run one server')
    .description('Migrate the schema of one server, then run it until it is told to stop.')
    .addArgument(new Argument('<server>', 'which server').choices(['auth', 'api']))
    .addHelpText('after', SERVE_HELP)
    .action(async (server: 'auth' | 'api') => (await import('./commands/serve.ts')).serve(server));

  program
    .command('migrate')
    .summary('bring the database up to date')
    .description('Apply the migrations that are missing. It is safe to repeat, and beside running servers.')
    .option('--json', 'print the applied migrations as JSON', false)
    .action(async (options: { json: boolean }) => (await import('./commands/migrate.ts')).migrateAll(options));

  program
    .command('gateway')
    .summary('guard an existing HTTP service')
    .description('Stand in front of a service, and let through only what the routes allow. It needs no database.')
    .argument('<file>', 'YAML or JSON')
    .addHelpText('after', GATEWAY_HELP)
    .action(async (file: string) => (await import('./commands/gateway.ts')).gateway(file));

  addConfigurationCommands(program);
  addUserCommands(program);
  addClientCommands(program);
  addTenantCommands(program);
  addKeyCommands(program);
  addTokenCommands(program);
  addOperationCommands(program);
  return program;
}
