import { type Html, html } from '@grantwell/shared/http/html';
import type { SignInCount } from '../../../platform/audit/record.ts';
import { table } from '../console/parts.ts';

export const count = (number: number): string => number.toLocaleString('en');

/** The top of the axis: a round number that is at least `most`, and whose half is a whole number. */
function roundUp(most: number): number {
  const unit = 10 ** Math.floor(Math.log10(Math.max(most, 1)));
  return ([2, 4, 6, 8].find((times) => times * unit >= most) ?? 10) * unit;
}

const percent = (share: number): string => `${(share * 100).toFixed(2)}%`;

/**
 * Positions are percentages and there is no viewBox, so the bars stretch to any width while the text keeps its size.
 * A failure's bar is always the right one of a pair, so colour is not the only sign. The table has every number.
 */
export function signInChart(counts: SignInCount[], hourly: boolean): Html {
  const top = roundUp(Math.max(...counts.flatMap(({ succeeded, failed }) => [succeeded, failed])));
  const nameOf = (start: Date): string =>
    hourly ? start.toISOString().slice(11, 16) : start.toUTCString().slice(5, 11).replace(/^0/, '');
  const width = 1 / counts.length;
  const bars = counts.map((one, index) =>
    (['succeeded', 'failed'] as const).map((kind, side) => {
      // One failure beside a thousand sign-ins still shows.
      const height = one[kind] && Math.max(one[kind] / top, 0.008);
      return html`<rect class="${kind}" x="${percent((index + 0.12 + side * 0.39) * width)}" y="${percent(1 - height)}"
        width="${percent(0.37 * width)}" height="${percent(height)}" rx="1.5"
        ><title>${nameOf(one.start)}: ${count(one[kind])} ${kind}</title></rect>`;
    }),
  );
  const grid = [0, 0.5, 1].map(
    (share) => html`<line x2="100%" y1="${percent(1 - share)}" y2="${percent(1 - share)}"/>
      <text x="-8" y="${percent(1 - share)}" dy="4" text-anchor="end"
        >${(top * share).toLocaleString('en', { notation: 'compact' })}</text>`,
  );
  const every = Math.ceil(counts.length / 4);
  const times = counts.map(
    ({ start }, index) =>
      (counts.length - 1 - index) % every === 0 &&
      html`<text x="${percent((index + 0.5) * width)}" y="100%" dy="20" text-anchor="middle">${nameOf(start)}</text>`,
  );
  const unit = hourly ? 'hour' : 'day';
  const rows = counts.map(({ start, succeeded, failed }) => [nameOf(start), count(succeeded), count(failed)]);
  return html`<div class="chart"><svg role="img" width="100%" height="200"
      aria-label="Sign-ins and failures by ${unit}. The numbers follow in a table.">${grid}${bars}${times}</svg></div>
    <details><summary>The numbers, by ${unit} in UTC</summary>
      ${table('The numbers', ['When', 'Sign-ins', 'Failures'], rows)}</details>`;
}
