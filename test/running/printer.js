// A program that sets up its output as a server does, and then runs the code in its argument.
import { createLog } from '@grantwell/shared/logging';
import { queueAllOutput } from '@grantwell/shared/output/standard-streams';

queueAllOutput();
const log = await createLog('printer', 'info');
new Function('log', process.argv[2])(log);
