// Whatever a policy takes from the environment counts as a secret, unless it is plainly one of these.

const SETTING = /^(?:production|development|localhost|disabled|enabled|required|optional|read-?only|undefined)$/i;
const QUANTITY = /^\d{1,7}(?:\.\d+)?\s?[a-z]{0,3}$/i;
const REGION = /^[a-z]{2}(?:-[a-z]{3,9}){1,2}-\d$/;
const ADDRESS = /^(?:localhost|\d{1,3}(?:\.\d{1,3}){3})(?::\d{1,5})?$/;
const HOST =
  /^(?:[a-z\d-]{1,63}\.){1,8}(?:[a-z]{2}|com|org|net|edu|gov|dev|app|local|internal|cloud|example)(?::\d{1,5})?$/;
const PATH = /^(?:~?\/|\.{1,2}[\\/]|[a-z]:[\\/]|\\\\)/i;
const BARE_URL = /^[a-z][a-z\d+]{1,15}:\/\/[^@?#\s]*$/;

const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
const HEX = /^[\da-f]{24,}$/i;
const LONG_WORD = /^[a-z\d+=]{12,}$|^[\w+=-]{32,}$/i;

export function looksRandom(part: string): boolean {
  if (UUID.test(part) || HEX.test(part)) return true;
  return LONG_WORD.test(part) && /[a-z]/.test(part) && /[A-Z]/.test(part) && /[\d+=]/.test(part);
}

/** A base64 key may start with a slash, and a webhook's URL holds its key in the path. */
function isPlainLocation(value: string): boolean {
  const isLocation = PATH.test(value) || BARE_URL.test(value) || HOST.test(value);
  return isLocation && !value.split(/[\\/.:]/).some(looksRandom);
}

export function isOrdinary(value: string): boolean {
  return [SETTING, QUANTITY, REGION, ADDRESS].some((shape) => shape.test(value)) || isPlainLocation(value);
}
