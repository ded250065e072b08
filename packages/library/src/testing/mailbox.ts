import type { OutgoingMail } from '@grantwell/shared/outgoing-mail';

/** Every mail that the server has sent, oldest first. A mail comes a moment after the request that caused it. */
export interface Mailbox extends ReadonlyArray<OutgoingMail> {
  /** The oldest mail to an address that no call has returned yet. It waits for one, by default for 10 seconds. */
  next(address: string, options?: { timeoutMs?: number }): Promise<OutgoingMail>;
}

interface Waiter {
  address: string;
  take(mail: OutgoingMail): void;
  fail(why: string): void;
}

const isTo = (address: string, { to }: OutgoingMail): boolean => to.toLowerCase() === address.toLowerCase();

export function createMailbox(): { mail: Mailbox; receive(mail: OutgoingMail): void; close(): void } {
  const all: OutgoingMail[] = [];
  const unread = new Set<OutgoingMail>();
  const waiters = new Set<Waiter>();
  let closed = false;

  const next: Mailbox['next'] = (address, { timeoutMs = 10_000 } = {}) =>
    new Promise((resolve, reject) => {
      if (typeof address !== 'string') throw new TypeError('mail.next needs the address to wait for.');
      const waiting = [...unread].find((mail) => isTo(address, mail));
      if (waiting && unread.delete(waiting)) return resolve(waiting);
      const timer = setTimeout(() => waiter.fail(`within ${timeoutMs} ms`), timeoutMs);
      const leave = (): void => {
        clearTimeout(timer);
        waiters.delete(waiter);
      };
      const waiter: Waiter = {
        address,
        take(mail) {
          leave();
          resolve(mail);
        },
        fail(why) {
          leave();
          const others = [...new Set([...unread].map(({ to }) => to))].join(', ');
          reject(new Error(`No mail to ${address} came ${why}.${others && ` There is unread mail to ${others}.`}`));
        },
      };
      waiters.add(waiter);
      if (closed) waiter.fail('before the server closed');
    });

  return {
    // `next` is not enumerable, so that the mailbox equals a plain array in an assertion.
    mail: Object.defineProperty(all, 'next', { value: next }) as OutgoingMail[] & Mailbox,
    receive(mail) {
      all.push(mail);
      const waiter = [...waiters].find(({ address }) => isTo(address, mail));
      if (waiter) waiter.take(mail);
      else unread.add(mail);
    },
    close() {
      closed = true;
      for (const waiter of waiters) waiter.fail('before the server closed');
    },
  };
}
