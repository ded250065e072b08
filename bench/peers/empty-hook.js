// A hook over HTTP that checks no signature and has nothing to say, so that all of the cost is Grantwell's.
import { listen } from './host.js';

listen((request, response) => request.resume().on('end', () => response.writeHead(204).end()));
