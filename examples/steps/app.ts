import { steps } from 'synaptrace/steps';

export const app = steps();
