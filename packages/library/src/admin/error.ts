/** The client cannot act as an administrator at all. Any other refusal is a call's `error`, and is not thrown. */
export class AdminAccessError extends Error {
  override readonly name = 'AdminAccessError';
  /** The issuer's OAuth error code, such as `invalid_client`, or `unreachable` if it gave none. */
  readonly code: string;

  constructor(code: string, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }
}
