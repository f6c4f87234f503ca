import { defineModule } from 'synaptrace';
import { labelling, packing, picking, shipping } from './neurons.js';

export const fulfilment = defineModule({
  name: 'fulfilment',
  neurons: [picking, packing, labelling, shipping],
});
