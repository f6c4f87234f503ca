import { collateral } from 'synaptrace';

export interface Parcel {
  parcelId: string;
  orderId: string;
  item: string;
}

export interface LabelledParcel extends Parcel {
  trackingCode: string;
}

export const parcelRequested = collateral<Parcel>('parcel:requested');
export const parcelPacked = collateral<Parcel>('parcel:packed');
export const parcelLabelled = collateral<LabelledParcel>('parcel:labelled');
