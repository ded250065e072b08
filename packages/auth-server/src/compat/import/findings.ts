/** The kinds of finding about a row, in the order of the report. Rows of the first three kinds are not imported. */
export const KINDS = {
  bad_row: 'Bad rows',
  name_conflict: 'Bad rows: a name that is taken',
  email_conflict: 'Bad rows: an email that is taken (--drop-bad-emails imports them without it)',
  no_password: 'Cannot sign in with a password until they reset it',
  disabled: 'Cannot sign in: disabled, or locked with no end',
  locked: 'Cannot sign in until their lock-out ends',
  two_factor:
    'Had two-factor sign-in, which does not carry over: their password alone will do until they set it up again',
  email_unconfirmed: 'Email not confirmed: they can sign in, and apps see email_verified as false',
  email_dropped: 'Imported without their email',
  password_trimmed: 'Had spaces around a clear-text password, which were taken for padding',
  roles_too_large: 'May get no token until they have fewer roles or claims',
  role_left_out: 'Roles left out',
  claim_left_out: 'Claims left out',
  service_account: 'Service accounts, left out: add them as clients',
  password_kept: 'Keep the password that they have in Grantwell or in its directory',
  left_password_hook: 'Have the imported password from now on, and the password hook is no longer asked about them',
  administrator: 'Administrators, whom an import never changes',
};

export type FindingKind = keyof typeof KINDS;

export const BAD_KINDS: FindingKind[] = ['bad_row', 'name_conflict', 'email_conflict'];

export interface Note {
  kind: FindingKind;
  cause?: string;
}

export interface Finding {
  file: string;
  line: number;
  username?: string | undefined;
  cause?: string | undefined;
}

/** Every finding is counted, but only this many of each kind are listed, so that memory stays bounded. */
export const MOST_LISTED = 10_000;

export type Findings = Partial<Record<FindingKind, { count: number; rows: Finding[] }>>;

export function addFinding(findings: Findings, kind: FindingKind, finding: Finding): void {
  findings[kind] ??= { count: 0, rows: [] };
  if (findings[kind].count++ < MOST_LISTED) findings[kind].rows.push(finding);
}

export const countBad = (findings: Findings): number =>
  BAD_KINDS.reduce((sum, kind) => sum + (findings[kind]?.count ?? 0), 0);
