// One process and one stack for all three, since starting them takes longer than the tests.
import './api-claims.js';
import './attributes.js';
import './one-key.js';
