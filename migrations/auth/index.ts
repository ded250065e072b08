import type { Schema } from '@grantwell/shared/migrate';
import * as tenants from './001-tenants.ts';
import * as users from './002-users.ts';
import * as clients from './003-clients.ts';
import * as signIn from './004-sign-in.ts';
import * as grants from './005-grants.ts';
import * as bookkeeping from './006-bookkeeping.ts';
import * as jobs from './007-jobs-and-newer-settings.ts';
import * as stalls from './008-stalls.ts';
import * as unfinished from './009-unfinished-records.ts';
import * as hooks from './010-hooks.ts';
import * as events from './011-events.ts';
import * as attributes from './012-user-attributes.ts';

export const authSchema: Schema = {
  name: 'grantwell',
  migrations: [
    { name: '001-tenants', up: tenants.up },
    { name: '002-users', up: users.up },
    { name: '003-clients', up: clients.up },
    { name: '004-sign-in', up: signIn.up },
    { name: '005-grants', up: grants.up },
    { name: '006-bookkeeping', up: bookkeeping.up },
    { name: '007-jobs-and-newer-settings', up: jobs.up },
    { name: '008-stalls', up: stalls.up },
    { name: '009-unfinished-records', up: unfinished.up },
    { name: '010-hooks', up: hooks.up },
    { name: '011-events', up: events.up },
    { name: '012-user-attributes', up: attributes.up },
  ],
};
