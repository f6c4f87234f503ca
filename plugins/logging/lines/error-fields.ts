import {
  cutStack,
  cutToFit,
  errorText,
  errorType,
  walkError,
  type ErrorNode,
  type Redact,
} from '../../common/index.js';

const MAX_TEXT_LENGTH = 8192;

export interface ErrorFields {
  type: string;
  message: string;
  stack?: string;
  cause?: ErrorFields;
  errors?: ErrorFields[];
  /** How many causes or members were left out. */
  omitted?: number;
}

/**
 * Returns an error as plain data of bounded size. The error's other properties are left out,
 * because they may hold a payload.
 */
export function errorFields(error: Error, redact: Redact): ErrorFields {
  const fieldsOf = ({ value, cause, members, omitted, repeated }: ErrorNode): ErrorFields => {
    const isObject = Object(value) === value;
    const message = isObject ? errorText(value, 'message') : String(value);
    const fields: ErrorFields = {
      type: isObject ? errorType(value as Error) : typeof value,
      message:
        message === undefined
          ? ''
          : cutToFit(redact(message, 'exception.message'), MAX_TEXT_LENGTH),
    };
    const stack = errorText(value, 'stack');
    if (stack !== undefined)
      fields.stack = cutStack(redact(stack, 'exception.stacktrace'), MAX_TEXT_LENGTH, message);
    if (cause) fields.cause = fieldsOf(cause);
    if (members.length) fields.errors = members.map(({ node }) => fieldsOf(node));
    if (omitted + repeated) fields.omitted = omitted + repeated;
    return fields;
  };
  return fieldsOf(walkError(error));
}
