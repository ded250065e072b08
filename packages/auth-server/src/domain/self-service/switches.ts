import type { Store } from '../../platform/storage/store.ts';
import type { Tenant } from '../tenants/find.ts';

/** Passwords of its own, as against a directory's. */
export const keepsPasswords = ({ settings }: Tenant): boolean => settings.sign_in.includes('password');

/** Both go by mail. That is what lets them answer the same whether or not an account exists. */
export const allowsPasswordReset = ({ sendsMail }: Store, tenant: Tenant): boolean =>
  sendsMail && keepsPasswords(tenant);

export const allowsSignUp = ({ sendsMail }: Store, { settings }: Tenant): boolean =>
  sendsMail && settings.sign_up && settings.sign_in.some((way) => way === 'password' || way === 'passcode');
