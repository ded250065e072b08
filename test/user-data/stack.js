import test from 'ava';
import { ADMIN, administered, CLIENTS } from '../administering/administrators.js';
import { startStack } from '../harness/stack.js';

const tenant = { clients: CLIENTS, client_registration: 'open', developer_portal: 'open' };

export const stack = await startStack({ api: false, tenant });
export const site = await administered(stack);
/** A browser in which an administrator has signed in. */
export const admin = await site.browser(await site.user({ roles: [ADMIN] }));

test.after.always(() => stack.close());
