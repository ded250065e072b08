import type { Command } from 'commander';
import { declare, declareInTenant, YES } from './declare.ts';

export function addTokenCommands(program: Command): void {
  declareInTenant(program, 'revoke', 'End every sign-in and token of a tenant. Everyone has to sign in again.', [
    'revoke --all',
    'revoke --all --tenant acme',
  ])
    .requiredOption('--all', 'say that you mean all of them; for one user, see "users revoke"')
    .option(...YES)
    .action(async (options) => (await import('./actions/tenants.ts')).revokeEverything(options));

  declare(
    program.command('token').description('find out why a token is refused'),
    'explain',
    'Say what a token holds, and why it would be refused. It spends nothing. Exit status: 0 accepted, 1 refused.',
    ['token explain eyJhbGciOi... --audience http://localhost:4001', 'echo "$TOKEN" | grantwell token explain -'],
  )
    .argument(
      '<token>',
      "an access or refresh token, or - for standard input, which keeps it out of the shell's history",
    )
    .option('--audience <url>', 'the API that should accept it (default: not checked)')
    .option('--tenant <id>', "the tenant that should accept it (default: the token's own)")
    .action(async (token, options) => (await import('./actions/explain.ts')).explain(token, options));
}
