import { dirname, join } from 'node:path';
import { declareLibrary, libraryEntries } from '../../../scripts/declare-library.js';

const nameOf = (statement) =>
  /^(?:export |declare )*(?:class|const|function|interface|type) (\w+)/.exec(statement)?.[1];

/**
 * The declarations of what `grantwell/server`, `testing`, `admin` and `hooks` export, each line under the name that it
 * belongs to. Of a generated type there is only the name: its routes and fields are in the snapshot already.
 */
export function* libraryTypes() {
  const declarations = declareLibrary({ flags: ['--removeComments'], skip: /\/generated\// });
  const statementsOf = (file) => declarations.get(file).split(/\n(?=export|declare|import|interface|type)/);
  for (const [entry, file] of libraryEntries()) {
    for (const statement of statementsOf(file)) {
      const [, list, from] = /^export (?:type )?\{(.*)\} from '(.*)\.js'/.exec(statement) ?? [];
      const names = list?.match(/\w+/g) ?? [];
      const source = from && join(dirname(file), `${from}.ts`);
      if (source && !declarations.has(source)) yield* names.map((name) => `${entry} ${name}`);
      const declared = declarations.has(source)
        ? statementsOf(source).filter((one) => names.includes(nameOf(one)))
        : [statement];
      for (const one of declared.filter(nameOf)) {
        const lines = one.split('\n').filter((line) => /\w/.test(line));
        for (const line of lines) yield `${entry} ${nameOf(one)}: ${line.trim()}`;
      }
    }
  }
}
