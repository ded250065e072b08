import { EVENT_FIELDS } from '@grantwell/auth-server/platform/events/types';
import test from 'ava';
import { PAGES } from './pages.js';

const ON_THE_WIRE = { userId: 'user_id', clientId: 'client_id' };

const namesIn = (cell) => [...cell.matchAll(/`([\w.]+)`/g)].map(([, name]) => name);

test('the manual lists each type of event once, with the fields that the code gives it', (t) => {
  const [, table] = PAGES.get('docs/events.md').split('\n## Types of event\n');
  const rows = table.split('\n').filter((line) => line.startsWith('| `'));
  const listed = rows.flatMap((row) => {
    const [, types, , fields] = row.split('|');
    return namesIn(types).map((type) => `${type}: ${namesIn(fields).sort()}`);
  });
  const coded = Object.entries(EVENT_FIELDS).map(
    ([type, fields]) => `${type}: ${fields.map((name) => ON_THE_WIRE[name] ?? name).sort()}`,
  );
  t.deepEqual(listed.sort(), coded.sort());
});
