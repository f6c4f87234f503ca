import { collateral, type CaughtError } from 'synaptrace';

export interface Order {
  orderId: string;
  /** Product codes, one per parcel. */
  items: string[];
  card: string;
}

export interface PricedOrder extends Order {
  totalCents: number;
}

export type Receipt =
  { status: 'paid'; totalCents: number } | { status: 'declined' | 'rejected'; reason: string };

export const orderPlaced = collateral<Order>('order:placed');
export const orderPriced = collateral<PricedOrder>('order:priced');
/** Where the application's `catch` sends every OrderError. */
export const orderRejected = collateral<Order & { error: CaughtError }>('order:rejected');
/** The reply to `order:placed`. */
export const orderSettled = collateral<Receipt>('order:settled');
