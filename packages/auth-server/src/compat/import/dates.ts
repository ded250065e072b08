import { now } from '../../platform/time/clock.ts';
import { RowFault } from './values.ts';

export type DateOrder = 'dmy' | 'mdy';

const MONTHS = 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ');
const DATE = /^(\d{1,4}|[a-z]{3,9})([-/. ]) ?(\d{1,2}|[a-z]{3,9})[-/., ] ?(\d{1,4})(?:,? |T|$)(.*)$/i;
const TIME = /^(?:(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,:]\d+)?)?)? ?([AP]M)? ?(?:Z|UTC|GMT)? ?(?:([+-])(\d\d):?(\d\d)?)?$/i;
const EXCEL_EPOCH = Date.UTC(1899, 11, 30);

/** Milliseconds since midnight UTC. A time with no zone is UTC. */
function timeOfDay(text: string): number {
  const match = TIME.exec(text);
  if (!match) return Number.NaN;
  const [, hours = '0', minutes = '0', seconds = '0', half, sign, zoneHours = '0', zoneMinutes = '0'] = match;
  const hour = half ? (Number(hours) % 12) + (half.toUpperCase() === 'PM' ? 12 : 0) : Number(hours);
  const offset = (sign === '-' ? -1 : 1) * (Number(zoneHours) * 60 + Number(zoneMinutes));
  return ((hour * 60 + Number(minutes) - offset) * 60 + Number(seconds)) * 1000;
}

function dayOf(year: string, month: string, day: string): number {
  const index = /^\d/.test(month) ? Number(month) - 1 : MONTHS.indexOf(month.slice(0, 3).toLowerCase());
  const date = new Date(Date.UTC(Number(year), index, Number(day)));
  return year.length === 4 && date.getUTCMonth() === index ? date.getTime() : Number.NaN;
}

/** Every time that the text could mean. */
function readings(text: string, order: DateOrder | undefined): number[] {
  const stamp = /^(?:\/Date\()?(-?\d{9,15})(?:(?:[+-]\d{4})?\)\/)?$/.exec(text)?.[1];
  if (stamp) return [Number(stamp) * (stamp.length > 11 ? 1 : 1000)];
  if (/^\d{5,7}([.,]\d+)?$/.test(text)) return [EXCEL_EPOCH + Number(text.replace(',', '.')) * 86_400_000];
  const spaced = text.replace(/\s+/g, ' ').replace(/^(\d{4})(\d\d)(\d\d)\b/, '$1-$2-$3');
  const [, a = '', separator, b = '', c = '', time = ''] = DATE.exec(spaced) ?? [];
  const [dayFirst, monthFirst] = [dayOf(c, b, a), dayOf(c, a, b)];
  const only = order ?? (separator === '.' ? 'dmy' : undefined);
  const either = only && /^\d+$/.test(a + b) ? [only === 'dmy' ? dayFirst : monthFirst] : [dayFirst, monthFirst];
  return (/^\d{4}$/.test(a) ? [dayOf(a, b, c)] : either).map((day) => day + timeOfDay(time));
}

/** The end of a lock-out, or undefined if it is past. An unclear order of day and month matters only if it is not. */
export function endAhead(text: string, order: DateOrder | undefined): Date | undefined {
  if (/^0(000-00-00.*)?$/.test(text)) return undefined;
  const times = [...new Set(text.length > 60 ? [] : readings(text, order))].filter(Number.isFinite);
  const [time] = times;
  if (time === undefined) throw new RowFault('lockout_end: must be a date, such as 2024-01-31 13:45:00');
  if (Math.max(...times) <= now().getTime()) return undefined;
  if (times.length > 1) throw new RowFault('lockout_end: could have the day or the month first. Pass --date-order');
  return new Date(time);
}
