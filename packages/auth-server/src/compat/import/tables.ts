import { partOfFields } from '../../domain/users/fields.ts';
import type { Vocabulary } from './files/source.ts';
import { asFlag } from './values.ts';

/** A table of the old system: each field with its usual column names, and its layouts when there is no header. */
export interface OldTable {
  fields: Record<string, string>;
  recognise: Vocabulary['recognise'];
}

const IDENTITY_2 = `Id Email EmailConfirmed PasswordHash SecurityStamp PhoneNumber PhoneNumberConfirmed TwoFactorEnabled
  LockoutEndDateUtc LockoutEnabled AccessFailedCount UserName`.split(/\s+/);

const CORE = `Id UserName NormalizedUserName Email NormalizedEmail EmailConfirmed PasswordHash SecurityStamp
  ConcurrencyStamp PhoneNumber PhoneNumberConfirmed TwoFactorEnabled LockoutEnd LockoutEnabled
  AccessFailedCount`.split(/\s+/);

/** Whether most rows have as many cells as `columns`, with the flags and the failure count in the right cells. */
function fits(columns: string[], sample: string[][]): boolean {
  const holds = (name: string, cell = '') =>
    /(Confirmed|Enabled)$/.test(name) ? asFlag(cell) !== undefined : name !== 'AccessFailedCount' || /^\d+$/.test(cell);
  const fitting = sample.filter(
    (row) => row.length === columns.length && columns.every((name, at) => holds(name, row[at])),
  );
  return fitting.length > sample.length / 2;
}

export const USERS: OldTable = {
  fields: {
    id: 'userid uid guid uuid sub pk',
    ...partOfFields('importedFrom'),
    first_name: 'givenname',
    last_name: 'surname familyname',
    password_hash: 'hash hashedpassword passworddigest encryptedpassword passhash pwdhash',
    password: 'pwd passwd pass',
    clear_password: 'plainpassword',
    password_salt: 'salt',
    password_format: '',
    credentials: '',
    enabled: 'isenabled active isactive approved isapproved',
    deleted: 'isdeleted',
    locked: 'islocked lockedout islockedout',
    lockout_end: 'lockoutenddateutc lockoutenddate lockeduntil',
    lockout_enabled: '',
    two_factor: 'twofactorenabled totp',
    groups: '',
    client_roles: '',
    service_account: 'serviceaccountclientid',
  },
  recognise(sample) {
    const own = Math.max(0, (sample[0]?.length ?? 0) - IDENTITY_2.length);
    const between = own > 0 ? `, with ${own} of your own columns after Id` : '';
    const found = [
      { layout: `AspNetUsers of Identity 2${between}`, columns: IDENTITY_2.toSpliced(1, 0, ...Array(own).fill('')) },
      { layout: 'AspNetUsers of ASP.NET Core', columns: CORE },
    ].filter(({ columns }) => fits(columns, sample));
    return found.length === 1 ? found[0] : undefined;
  },
};

const byWidth =
  (...layouts: string[]): OldTable['recognise'] =>
  ([row]) => {
    const columns = layouts.map((layout) => layout.split(' ')).find(({ length }) => length === row?.length);
    return columns && { layout: columns.join(', '), columns };
  };

export const ROLES: OldTable = {
  fields: { id: 'roleid', name: 'rolename role' },
  recognise: byWidth('Id Name', 'Id Name Discriminator', 'Id Name NormalizedName ConcurrencyStamp'),
};

export const USER_ROLES: OldTable = {
  fields: { user_id: '', role_id: '', role: 'rolename name' },
  recognise: byWidth('UserId RoleId'),
};

export const CLAIMS: OldTable = {
  fields: { user_id: '', claim_type: 'type', claim_value: 'value' },
  recognise: byWidth('Id UserId ClaimType ClaimValue'),
};
