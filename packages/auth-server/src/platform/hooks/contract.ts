// What a team's hooks are given and may answer. It is the export `grantwell/hooks`, so it imports nothing.

export const HOOK_NAMES = ['password', 'sign_up', 'sign_in', 'token', 'grant'] as const;

export type HookName = (typeof HOOK_NAMES)[number];

export type Json = string | number | boolean | null | Json[] | { [key: string]: Json | undefined };

export type JsonObject = { [key: string]: Json | undefined };

/** A user, as the admin API shows one. */
export interface HookUser {
  id: string;
  username: string;
  email: string | null;
  email_verified: boolean;
  name: string | null;
  roles: string[];
  claims: JsonObject;
  /** For administrators and hooks. No token shows them. */
  attributes: JsonObject;
  disabled: boolean;
}

export interface HookClient {
  client_id: string;
  client_name: string | null;
  first_party: boolean;
  /** Set for a third party's app, which can read whatever the `token` hook puts in its tokens. */
  self_registered: boolean;
  roles: string[];
  claims: JsonObject;
}

interface EventOf<Name extends HookName> {
  hook: Name;
  /** The tenant's id. */
  tenant: string;
  /** Set if an administrator sent a made-up event to try the hook. */
  trial?: true;
}

/** Someone gave a name that has no account here, or whose account this hook made. */
export interface PasswordEvent extends EventOf<'password'> {
  /** As it was typed, without blanks around it. It may be an email address. */
  username: string;
  password: string;
}

/** Someone is about to make an account. */
export interface SignUpEvent extends EventOf<'sign_up'> {
  /** Null if a provider or a directory vouches for no address. */
  email: string | null;
  /** A sign-up by mail asks twice: before the mail, with this false, and when the link is used. */
  email_verified: boolean;
  method: 'password' | 'email' | 'upstream' | 'ldap' | 'owin';
  /** What else is known of the person, such as `name`. */
  fields: JsonObject;
}

/** Someone who has proved who they are is about to be let into a client. */
export interface SignInEvent extends EventOf<'sign_in'> {
  user: HookUser;
  client: HookClient;
  /** How they proved it (RFC 8176). It includes `mfa` after a second factor. */
  amr: string[];
  /** Their IP address. */
  address: string;
}

/** An access token is about to be issued. */
export interface TokenEvent extends EventOf<'token'> {
  grant_type: string;
  client: HookClient;
  /** Null for a client's own token. */
  user: HookUser | null;
  scopes: string[];
  /** The id of the API that the token is for. */
  audience: string;
  organization: string | null;
}

/** A client has sent one of the tenant's `custom_grant_types`. */
export interface GrantEvent extends EventOf<'grant'> {
  grant_type: string;
  client: HookClient;
  /** The request's parameters, without the client's own credentials. */
  params: Record<string, string | undefined>;
}

/** It must be JSON. The type is wider, so that what the admin client or a query gives can be passed on. */
type Fields = Record<string, unknown>;

export interface PasswordResult {
  /** `id` becomes `sub`, and must never pass to another person. */
  user: { id: string | number; claims?: Fields; attributes?: Fields } & Partial<
    Omit<HookUser, 'id' | 'claims' | 'attributes'>
  >;
  /** Keeps the password here from now on, so that the hook is not asked about this user again. */
  migrate?: boolean;
}

export interface SignUpResult {
  /** Given beside the tenant's `default_roles`. */
  roles?: string[];
  claims?: Fields;
  attributes?: Fields;
}

export interface SignInResult {
  require_second_factor?: boolean;
}

export interface TokenResult {
  claims?: Fields;
  id_token_claims?: Fields;
  /** Fields to put beside the token in the reply. */
  response?: Fields;
  /** The scopes to keep. */
  scopes?: string[];
}

export interface GrantResult {
  user_id: string | number;
}

/** Refuses the request. The person is shown the text. */
export interface Denial {
  deny: string;
}

export interface HookEvents {
  password: PasswordEvent;
  sign_up: SignUpEvent;
  sign_in: SignInEvent;
  token: TokenEvent;
  grant: GrantEvent;
}

export interface HookResults {
  password: PasswordResult;
  sign_up: SignUpResult;
  sign_in: SignInResult;
  token: TokenResult;
  grant: GrantResult;
}

/** Any hook's event. `hook` tells them apart. */
export type HookEvent = HookEvents[HookName];

/** Nothing means "wrong" from `password` and `grant`, and "go on" from the others. */
// biome-ignore lint/suspicious/noConfusingVoidType: a hook may end without a return
export type HookAnswer<Name extends HookName> = HookResults[Name] | Denial | null | undefined | false | void;

export type Hooks = {
  [Name in HookName]?: (event: HookEvents[Name]) => HookAnswer<Name> | Promise<HookAnswer<Name>>;
};

/** Only gives the object its types. */
export const defineHooks = (hooks: Hooks): Hooks => hooks;
