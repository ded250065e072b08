type OfUser = { userId: string };
type OfClient = { clientId: string };
/** For a request by someone who may have named no account, or no app. */
type OfAnyone = { userId?: string | undefined; clientId?: string | undefined };
/** The names of the fields that changed, and never their values. */
type Changed = { changed: string[] };
type Of<Type extends string, Detail = unknown> = { type: Type } & Detail;

/**
 * All that can happen. `type` is the audit log's action, and the other fields, apart from the two ids, are its detail.
 * Both are released names. An event never holds a credential.
 */
export type Event =
  | Of<'user.created', OfUser & { username: string; roles: string[] }>
  | Of<'user.updated', OfUser & Changed & { roles?: string[]; deleted_role?: string }>
  | Of<'user.disabled' | 'user.enabled', OfUser & Changed>
  | Of<'user.roles_too_large', OfUser & { cause: string }>
  | Of<'user.deleted', OfUser & { username: string }>
  | Of<'user.revoked', OfUser & ({ grants: number } | { kept: string })>
  | Of<'user.password_changed' | 'user.password_imported' | 'user.settings_changed', OfUser>
  | Of<'user.signed_out' | 'user.handed_over' | 'directory.linked' | 'email_confirmation.requested', OfUser>
  | Of<'password_hook.linked' | 'password_hook.unlinked', OfUser>
  | Of<'users.imported', { created: number; updated: number; skipped: number }>
  | Of<'sign_up.requested', { taken: boolean }>
  | Of<'password_reset.requested', OfAnyone>
  | Of<'sign_in.succeeded' | 'second_factor.asked', OfUser & Partial<OfClient> & { amr: string[] }>
  | Of<'sign_in.failed', OfAnyone & { cause: string }>
  | Of<'second_factor.added' | 'second_factor.replaced' | 'second_factor.removed', OfUser>
  | Of<'second_factor.reset' | 'second_factor.barred' | 'recovery_codes.renewed', OfUser>
  | Of<'recovery_code.used', OfUser & { left: number }>
  | Of<'passcode.requested', OfAnyone & { sent: boolean }>
  | Of<'passcode.issued', OfUser & { days: number }>
  | Of<'passkey.added' | 'passkey.renamed' | 'passkey.removed', OfUser & { passkey: string; name: string }>
  | Of<'upstream.linked' | 'upstream.unlinked', OfUser & { upstream: string; subject?: string }>
  | Of<'grant.created' | 'consent.given', OfUser & OfClient & { scope: string }>
  | Of<'grant.revoked' | 'code.reused' | 'refresh_token.reused', OfUser & OfClient>
  | Of<'consent.withdrawn', OfUser & OfClient & { grants: number }>
  | Of<'device.allowed' | 'device.denied', OfUser & OfClient & { device_address: string }>
  | Of<'device.ended', OfUser & { device: string; kind: 'browser' | 'app' }>
  | Of<'client.created' | 'client.updated', OfClient & Changed & { source?: string }>
  | Of<'client.disabled' | 'client.enabled' | 'client.approved' | 'client.rejected' | 'client.deleted', OfClient>
  | Of<'client.secret_rotated', OfClient & { overlap: number }>
  | Of<'initial_access_token.created', { id: string; uses: number; expires_in: number }>
  | Of<'initial_access_token.withdrawn', { id: string }>
  | Of<'tenant.created' | 'tenant.updated', Changed>
  | Of<'tenant.disabled' | 'tenant.enabled' | 'tenant.revoked' | 'secret.changed'>
  | Of<'tenant.deleted', { tenant: string }>
  | Of<'api.created' | 'api.updated', Changed & { api: string }>
  | Of<'api.deleted' | 'api.moved', { api: string; from?: string }>
  | Of<'role.created' | 'role.deleted', { role: string }>
  | Of<'keys.rotated', { at_once: boolean } | { scheduled: true }>
  | Of<'key.revoked', { kid: string }>
  | Of<'webhook.tested', { webhook: string }>
  | Of<'webhook.resent', { webhook: string; event: string }>
  | Of<'audit_log.exported', { filters: object }>
  | Of<'backup.restored', { made_at: string }>;
