import { CNSError } from 'synaptrace';

export class CardDeclinedError extends CNSError<{ code: string }> {}

/** No `catch` takes this one, so it fails the run. */
export class GatewayError extends CNSError {}

/** A failure that is likely to pass, so the charge is tried again. */
export class TransientGatewayError extends GatewayError {}
