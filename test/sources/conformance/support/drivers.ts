import { cerebral } from './cerebral.js';
import { cnstra } from './cnstra.js';
import type { Driver } from './driver.js';
import { engine } from './engine.js';
import { steps } from './steps.js';

/** Every source. To hold a new one to the same promises, add its driver here. */
export const DRIVERS: Driver[] = [engine, cerebral, steps, ...cnstra];
