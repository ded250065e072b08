/** A mail that is ready to be sent. */
export interface OutgoingMail {
  /** The same on every try, so that a second copy can be dropped. */
  id: string;
  to: string;
  from: string;
  /** The tenant's name. */
  fromName: string;
  subject: string;
  text: string;
  html: string;
  /** The link that the mail asks its reader to follow, if it has one. */
  link?: string;
  /** The code that the mail asks its reader to type, if it has one. */
  code?: string;
}
