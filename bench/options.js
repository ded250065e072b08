import { parseArgs } from 'node:util';
import { FOOTPRINT_ROWS } from './rows/footprint.js';
import { GRANT_ROWS } from './rows/grants.js';
import { GUARD_ROWS } from './rows/guard.js';
import { HOOK_ROWS } from './rows/hooks.js';
import { NEIGHBOUR_ROWS } from './rows/neighbours.js';
import { SCALE_ROWS } from './rows/scale.js';

const ROWS = [...GRANT_ROWS, ...HOOK_ROWS, ...GUARD_ROWS, ...SCALE_ROWS, ...NEIGHBOUR_ROWS, ...FOOTPRINT_ROWS];
const idsOf = (row) => Object.keys(row.contenders ?? {});

const USAGE = `Usage: npm run bench -- [NAME…] [OPTIONS]

  --seconds N   The length of a round, or of the whole soak. A warm-up takes two rounds' time, or more
  --rounds N    Default 3, and more in the hooks rows
  --users N     The larger size in the million rows. Default 1000000
  --profile     Profile Grantwell's measured rounds into bench/profiles/. This slows it
  --chart FILE  Write an SVG chart

A NAME is a row, ROW/CONTENDER, or "hooks", "million" or "neighbours" for those rows together.
With none, all but the soak run.

${ROWS.map((row) => `  ${row.name.padEnd(28)}${idsOf(row).join(' ')}`.trimEnd()).join('\n')}`;

function refuse(why) {
  console.error(`${why}\n\n${USAGE}`);
  process.exit(2);
}

function choose(names) {
  const picks = names.length > 0 ? [] : ROWS.filter((row) => !row.onRequest).map((row) => ({ row }));
  for (const name of names) {
    const [rowName, id] = name.split('/');
    const rows = ROWS.filter((row) => [row.name, row.group].includes(rowName) && (!id || idsOf(row).includes(id)));
    if (rows.length === 0) refuse(`There is no ${name}.`);
    picks.push(...rows.map((row) => ({ row, id })));
  }
  return ROWS.filter((row) => picks.some((pick) => pick.row === row)).map((row) => ({
    row,
    ids: idsOf(row).filter((id) => picks.some((pick) => pick.row === row && (pick.id ?? id) === id)),
  }));
}

function parse(args) {
  const [text, flag] = [{ type: 'string' }, { type: 'boolean' }];
  const options = { seconds: text, rounds: text, users: text, chart: text, profile: flag, help: flag };
  try {
    return parseArgs({ args, options, allowPositionals: true });
  } catch (error) {
    return refuse(error.message);
  }
}

export function readOptions(args) {
  const { values, positionals } = parse(args);
  if (values.help) {
    console.log(USAGE);
    process.exit(0);
  }
  const number = (name, least, isKind = Number.isInteger) => {
    if (values[name] === undefined) return undefined;
    const value = Number(values[name]);
    const kind = isKind === Number.isInteger ? 'whole number' : 'number';
    return isKind(value) && value >= least ? value : refuse(`--${name} must be a ${kind}, ${least} or more.`);
  };
  return {
    ...values,
    chosen: choose(positionals),
    seconds: number('seconds', 0.1, Number.isFinite),
    rounds: number('rounds', 1) ?? 3,
    roundsGiven: values.rounds !== undefined,
    users: number('users', 1000) ?? 1_000_000,
  };
}
