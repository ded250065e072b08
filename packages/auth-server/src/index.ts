// The package's entry: all that the command and the library may use of the server.

export { BAD_KINDS, type Finding, type FindingKind, KINDS } from './compat/import/findings.ts';
export type { ImportReport } from './compat/import/import-users.ts';
export { importOptions } from './compat/import/options.ts';
export { applyConfiguration } from './configuration/apply.ts';
export type { Report } from './configuration/apply-tenant.ts';
export { exportConfiguration } from './configuration/export.ts';
export { configuration, tenantEntry } from './configuration/schema.ts';
export { type Demo, seedDemo } from './demo.ts';
export { addClient } from './domain/clients/add.ts';
export { approveClient, rejectClient } from './domain/clients/approval.ts';
export { clientChanges, deleteClient, setClientDisabled } from './domain/clients/edit.ts';
export { describeClient, requireClient } from './domain/clients/find.ts';
export { createInitialAccessToken, initialAccessTerms } from './domain/clients/initial-access-tokens.ts';
export { pagesOfClients } from './domain/clients/search.ts';
export { rotateSecret } from './domain/clients/secrets.ts';
export { issuePasscode, passcodeTerms } from './domain/credentials/passcodes.ts';
export { resetFactors } from './domain/credentials/remove-second-factor.ts';
export { credentialsOf } from './domain/credentials/ways-in.ts';
export { deleteTenant } from './domain/delete-tenant.ts';
export { ADMIN_ROLE } from './domain/fields/schemas.ts';
export { type KeyListing, listKeys, revokeKey, rotateKeys } from './domain/keys/rotate.ts';
export { addTenant, revokeAll, setTenantDisabled } from './domain/tenants/edit.ts';
export { describeTenant, listTenants, requireTenant, type Tenant } from './domain/tenants/find.ts';
export { requireRoles } from './domain/tenants/roles.ts';
export { DEFAULT_TENANT } from './domain/tenants/settings.ts';
export { type Transact, transact, type UnitOfWork } from './domain/tenants/unit-of-work.ts';
export { type Explanation, explainToken } from './domain/tokens/explain.ts';
export { addUser } from './domain/users/add.ts';
export { hasAdministrator } from './domain/users/administrators.ts';
export { changeRoles, deleteUser, revokeUser, updateUser } from './domain/users/edit.ts';
export { describeUser, newUser, userChanges } from './domain/users/fields.ts';
export { pagesOfUsers, requireUser, type User } from './domain/users/find.ts';
export { addFirstAdministrator } from './domain/users/first-administrator.ts';
export { countOldHashes, hasOldHash, setPassword } from './domain/users/passwords.ts';
export { emit } from './platform/events/emit.ts';
export { tryEnvelope } from './platform/mail/try-envelope.ts';
export { findWrappedKey, readRootKey, rewrapRootKey, unwrapKey, wrapKey } from './platform/storage/root-key.ts';
export { CLI, openStore, type Store } from './platform/storage/store.ts';
export { createVault, randomSecret } from './platform/storage/vault.ts';
export { DAY, fromEpochSeconds, HOUR, MINUTE, now } from './platform/time/clock.ts';

// These load on first use, so that a short command pays for neither the HTTP stack nor the file parsers.
export const startAuthServer: typeof import('./server.ts').startAuthServer = async (...given) =>
  (await import('./server.ts')).startAuthServer(...given);
export const openAuthServer: typeof import('./server.ts').openAuthServer = async (...given) =>
  (await import('./server.ts')).openAuthServer(...given);
export const importUsers: typeof import('./compat/import/import-users.ts').importUsers = async (...given) =>
  (await import('./compat/import/import-users.ts')).importUsers(...given);
