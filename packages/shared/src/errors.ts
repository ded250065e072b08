/** A fault in one field of the caller's input. `field` is a path such as `items[0].sku`. */
export interface FieldFault {
  field: string;
  detail: string;
}

interface RefusalExtras {
  /** A stable, machine-readable name for the cause. */
  code?: string;
  fields?: FieldFault[];
  headers?: Record<string, string>;
  /** For the log, never for the caller. */
  cause?: unknown;
}

/** The caller asked for something that cannot be done. The message is safe to show, and names the cause. */
export class Refusal extends Error {
  readonly status: number;
  readonly code: string | undefined;
  readonly fields: FieldFault[];
  readonly headers: Record<string, string>;

  constructor(status: number, message: string, extras: RefusalExtras = {}) {
    super(message, extras);
    this.name = 'Refusal';
    this.status = status;
    this.code = extras.code;
    this.fields = extras.fields ?? [];
    this.headers = extras.headers ?? {};
  }
}

/** A refusal that one field of the input is to blame for. */
export function refuseField(field: string, detail: string, status = 400): Refusal {
  return new Refusal(status, `${field}: ${detail}`, { fields: [{ field, detail }] });
}

/** Something we depend on is down or overloaded. It says nothing about the request, which may be sent again. */
export class Unavailable extends Refusal {
  constructor(message: string, cause?: unknown) {
    super(503, message, { code: 'temporarily_unavailable', headers: { 'Retry-After': '1' }, cause });
    this.name = 'Unavailable';
  }
}

/** Thrown by a check of readiness that has its own words for what is wrong. */
export class NotReady extends Error {}

/** The message of anything thrown. A failed connection to several addresses has none of its own. */
export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

const UNREADABLE: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission is denied',
};

/** Why a file could not be read. Unlike the error's own message, it does not repeat the path. */
export function whyUnreadable(error: unknown): string {
  const { code = 'unknown error' } = error as NodeJS.ErrnoException;
  return UNREADABLE[code] ?? code;
}
