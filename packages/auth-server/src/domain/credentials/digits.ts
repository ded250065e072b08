import { randomInt } from 'node:crypto';

/** Digits for 66 bits. Such a code needs no limit on tries, so a stranger cannot use up its owner's tries. */
export const LONG_CODE = 20;

export const randomDigits = (length: number): string => Array.from({ length }, () => randomInt(10)).join('');

/** Puts digits in groups of five, to be read out or copied by hand. */
export const grouped = (digits: string): string => digits.replace(/\d{5}(?=\d)/g, '$&-');

/** A code as it was typed or pasted, without its spaces and hyphens, and with full-width digits made plain. */
export const digitsOf = (typed: string): string => typed.normalize('NFKC').replace(/[\s\p{Pd}\p{Cf}]/gu, '');
