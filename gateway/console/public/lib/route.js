/** @import { Query } from "./api.js" */
import { queryString } from "./api.js";

/** The address is `#/PAGE?PARAMETERS`. */
export function currentRoute() {
  const [page = "", query = ""] = location.hash.slice("#/".length).split("?");
  return { page, parameters: Object.fromEntries(new URLSearchParams(query)) };
}

/**
 * @param {string} page
 * @param {Query} [parameters]
 */
export function hrefOf(page, parameters = {}) {
  return `#/${page}${queryString(parameters)}`;
}

/**
 * Keeps a page's filters in the address, for a reload or a colleague, without leaving the page.
 * @param {string} page
 * @param {Query} parameters
 */
export function remember(page, parameters) {
  history.replaceState(null, "", hrefOf(page, parameters));
}
