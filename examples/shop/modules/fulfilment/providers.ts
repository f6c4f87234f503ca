import { setTimeout as sleep } from 'node:timers/promises';
import type { LabelledParcel, Parcel } from './signals.js';

export interface Depot {
  pack(parcel: Parcel): Promise<void>;
  printLabel(parcel: Parcel): Promise<{ trackingCode: string }>;
  ship(parcel: LabelledParcel): Promise<void>;
}

export const simulatedDepot: Depot = {
  pack: () => sleep(60 + Math.random() * 60),
  printLabel: ({ parcelId }) => sleep(5 + Math.random() * 15, { trackingCode: `T-${parcelId}` }),
  ship: () => sleep(5 + Math.random() * 15),
};
