import { type Command, Option } from 'commander';
import { declareInTenant, repeated, YES } from './declare.ts';

const actions = () => import('./actions/users.ts');

const PASSWORD_ENV = ['--password-env <name>', 'read the password from this environment variable'] as const;
const NOTICE = 'They are told by mail if GRANTWELL_SMTP_URL is set here.';
const PASSWORD = 'The password comes from a hidden prompt, standard input or --password-env.';

export function addUserCommands(program: Command): void {
  const users = program.command('users').description('list, add, import, change and sign out users');
  const forUser = (name: string, description: string, examples = [`users ${name} alice`]): Command =>
    declareInTenant(users, name, description, examples).argument('<user>', 'a user name, email address or id');

  declareInTenant(users, 'list', 'List all users. It also says how many imported password hashes remain.', [
    'users list',
    'users list --tenant acme --json',
  ]).action(async (options) => (await import('./actions/list-users.ts')).listUsers(options));

  forUser('show', 'Show one user.').action(async (user, options) => (await actions()).show(user, options));

  declareInTenant(users, 'add', `Add a user. ${PASSWORD}`, [
    'users add alice --email alice@example.com --role order-manager',
    'echo "$PASSWORD" | grantwell users add bob',
  ])
    .argument('<username>', 'the name to sign in with')
    .option('--email <address>', 'their email address, which they can also sign in with')
    .option('--email-verified', 'the address is known to be theirs')
    .option('--name <name>', 'their full name')
    .option('--role <role>', 'a role of the tenant (repeatable)', repeated)
    .option('--id <id>', 'the subject of their tokens (default: a new UUID)')
    .option(...PASSWORD_ENV)
    .addOption(new Option('--no-password', 'give them no password yet').conflicts('passwordEnv'))
    .action(async (username, options) => (await actions()).add(username, options));

  declareInTenant(
    users,
    'import',
    'Import users with their old passwords. It reads CSV, TSV, JSON, JSON Lines and a Keycloak realm export, ' +
      'and can be run again to bring them up to date.',
    [
      'users import AspNetUsers.csv --dry-run',
      'users import AspNetUsers.csv --roles AspNetRoles.csv --user-roles AspNetUserRoles.csv',
      'users import members.csv --map username=Nick,password_hash=Secret',
      'users import members.tsv --columns id,username,,password_hash',
    ],
  )
    .argument('<file>', 'the table of users')
    .option('--dry-run', 'report, and change nothing')
    .option('--skip-bad', 'import the good rows although some are bad')
    .option('--roles <file>', 'the table of roles: Id, Name')
    .option('--user-roles <file>', 'who has which role: UserId, and RoleId or RoleName')
    .option('--claims <file>', 'their claims: UserId, ClaimType, ClaimValue')
    .option('--columns <names>', 'the columns of a file with no header, in order; leave a name empty to skip it')
    .option('--map <field=column>', 'the column that holds a field, or none to leave it out (repeatable)', repeated)
    .option('--encoding <name>', 'the encoding of files with no byte-order mark, such as windows-1251')
    .option('--no-quotes', 'quotation marks in the files are plain text')
    .addOption(new Option('--date-order <order>', 'how to read 01/02/2030').choices(['dmy', 'mdy']))
    .option('--drop-bad-emails', 'import a user without an email that is malformed or taken')
    .option('--bcrypt-enhanced', "the bcrypt hashes are from BCrypt.Net's enhanced mode")
    .action(async (file, options) => (await import('./actions/import-users.ts')).importFile(file, options));

  forUser('disable', 'Shut a user out. Their sign-ins and tokens end at once.').action(async (user, options) =>
    (await actions()).setDisabled(user, true, options),
  );

  forUser('enable', 'Let a disabled user sign in again. Their old tokens stay dead.').action(async (user, options) =>
    (await actions()).setDisabled(user, false, options),
  );

  forUser('delete', 'Delete a user. Their sign-ins and tokens end at once.')
    .option(...YES)
    .action(async (user, options) => (await actions()).remove(user, options));

  forUser('set-password', `Set a user's password, and sign them out everywhere. ${NOTICE} ${PASSWORD}`, [
    'users set-password alice',
    'echo "$PASSWORD" | grantwell users set-password alice',
  ])
    .option(...PASSWORD_ENV)
    .action(async (user, options) => (await actions()).changePassword(user, options));

  forUser('roles', "Show or change a user's roles. Taking one away revokes the access tokens that carry it.", [
    'users roles alice',
    'users roles alice --add internal --remove order-manager',
    'users roles alice --clear',
  ])
    .option('--add <role>', 'give a role of the tenant (repeatable)', repeated)
    .option('--remove <role>', 'take a role away (repeatable)', repeated)
    .option('--clear', 'take away every role that --add does not name')
    .action(async (user, options) => (await actions()).roles(user, options));

  forUser('passcode', 'Issue a passcode to hand to a user. It works once, needs no email, and replaces the last.', [
    'users passcode alice --days 7',
  ])
    .option('--days <days>', 'how long it lasts, from 1 to 30', '1')
    .action(async (user, options) => (await actions()).passcode(user, options));

  forUser(
    'reset-second-factor',
    "Remove a user's authenticator app, recovery codes and passkeys. This signs them out everywhere.",
  )
    .option(...YES)
    .action(async (user, options) => (await actions()).resetSecondFactor(user, options));

  forUser('revoke', 'Sign a user out everywhere. They can sign in again.').action(async (user, options) =>
    (await actions()).revoke(user, options),
  );
}
