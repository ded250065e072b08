import type { Store } from '../../platform/storage/store.ts';
import type { Tenant } from '../tenants/find.ts';

/** Whether the tenant keeps passwords itself, and not only in a directory. */
export const keepsPasswords = ({ settings }: Tenant): boolean => settings.sign_in.includes('password');

/** Reset and sign-up both need mail, which is how they can answer the same whether or not an account exists. */
export const allowsPasswordReset = ({ sendsMail }: Store, tenant: Tenant): boolean =>
  sendsMail && keepsPasswords(tenant);

export const allowsSignUp = ({ sendsMail }: Store, { settings }: Tenant): boolean =>
  sendsMail && settings.sign_up && settings.sign_in.some((way) => way === 'password' || way === 'passcode');
