// How long other people wait while one party does something large.
import { setTimeout as sleep } from 'node:timers/promises';
import * as administering from '../neighbours/administering.js';
import { standBy } from '../neighbours/bystanders.js';
import * as delivering from '../neighbours/delivering.js';
import { setScene } from '../neighbours/scene.js';

async function measure(lab, { open, latencyMs, prepare }) {
  const { seconds = 3 } = lab.options;
  const outside = await open?.();
  const scene = await setScene(lab, { latencyMs, env: outside?.env });
  try {
    const work = await lab.onAllCores(async () => prepare(scene, outside));
    const pause = () => sleep(seconds * 1000);
    await standBy(scene, pause);
    const quiet = await standBy(scene, pause);
    const began = performance.now();
    const beside = await standBy(scene, work);
    const { failed = 0, note = '' } = beside.outcome;
    const failures = [...quiet.failures, ...beside.failures];
    if (failures.length > 0) console.error(`  ${failures.length} failed. The first: ${failures[0]}`);
    const neighbour = { quiet, beside, note, seconds: (performance.now() - began) / 1000 };
    return { neighbour, failures: failures.length + failed };
  } finally {
    await scene.close();
    await outside?.close();
  }
}

export const NEIGHBOUR_ROWS = Object.entries({ ...administering, ...delivering }).map(([key, neighbour]) => ({
  name: `beside-${key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`,
  group: 'neighbours',
  title: neighbour.title,
  measure: (lab) => measure(lab, neighbour),
}));
