import { z } from 'zod';
import { attributes } from './attributes.ts';
import { customClaims } from './custom-claims.ts';
import { email, nameKey, skeletonOf, username } from './names.ts';
import { label, roleName, setOf } from './schemas.ts';

export interface UserField {
  /** What input must be. Its default is what a new user has. */
  input: z.ZodType;
  /** What the JSON APIs promise. It is looser, because a stored value may be older than a rule. */
  output: z.ZodType;
  /** Whether users see it in their own profile. */
  shown?: true;
  /** Set for free text about the person: the console shows it under this label, and users may change their own. */
  label?: string;
  /** The scope that releases it to an app, and its claim's name (OpenID Connect Core §5.4). An API can ask for it too. */
  claim?: [scope: string, name: string];
  /** The columns that are derived from it, for uniqueness or for search. */
  keys?: Record<string, (text: string) => string>;
  /** Other systems' names for its column, in lower case and without punctuation. */
  importedFrom: string;
}

const text = (input: z.ZodString) => ({ input: input.nullable().default(null), output: z.string().nullable() });
const flag = { input: z.boolean().default(false), output: z.boolean() };

/** A user's fields, each a column of `users`. The SQL, APIs, `apply`, console, importer and claims read this table. */
export const USER_FIELDS = {
  username: {
    input: username,
    output: z.string(),
    shown: true,
    claim: ['profile', 'preferred_username'],
    keys: { username_key: nameKey, username_look: skeletonOf },
    importedFrom: 'login loginname userlogin',
  },
  email: {
    ...text(email),
    shown: true,
    claim: ['email', 'email'],
    keys: { email_key: nameKey },
    importedFrom: 'emailaddress mail useremail',
  },
  email_verified: {
    ...flag,
    shown: true,
    claim: ['email', 'email_verified'],
    importedFrom: 'emailconfirmed isemailconfirmed isemailverified verified isverified confirmed isconfirmed',
  },
  name: {
    ...text(label),
    shown: true,
    label: 'Full name',
    claim: ['profile', 'name'],
    // Normalizing can lengthen a name beyond what an index takes.
    keys: { name_key: (name: string) => [...nameKey(name)].slice(0, 200).join('') },
    importedFrom: 'fullname displayname',
  },
  roles: {
    input: setOf(roleName).default([]),
    output: z.array(z.string()),
    shown: true,
    claim: ['profile', 'roles'],
    importedFrom: 'role rolename rolenames realmroles',
  },
  claims: { input: customClaims.default({}), output: z.record(z.string(), z.unknown()), importedFrom: '' },
  attributes: { input: attributes.default({}), output: z.record(z.string(), z.unknown()), importedFrom: '' },
  disabled: { ...flag, importedFrom: 'isdisabled blocked isblocked banned isbanned suspended issuspended' },
} satisfies Record<string, UserField>;

/** The fields that are claims. */
export const USER_CLAIMS = (Object.entries(USER_FIELDS) as [keyof typeof USER_FIELDS, UserField][]).flatMap(
  ([field, { claim }]) => (claim ? { field, scope: claim[0], name: claim[1] } : []),
);
