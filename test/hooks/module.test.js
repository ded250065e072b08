import { holdToContract } from './contract.js';

await holdToContract('module');
