// The suite imports `globSync` from "fs", which Node 20 lacks. Only a command that we do not run calls it.
import { register } from "node:module";
import { isMainThread } from "node:worker_threads";

const FS = 'export * from "node:fs"; export const globSync = undefined;';

export function resolve(specifier, context, next) {
  const isSuite = context.parentURL?.endsWith("/conformance/dist/index.js");
  return next(specifier === "fs" && isSuite ? `data:text/javascript,${encodeURIComponent(FS)}` : specifier, context);
}

// Node loads this file a second time, on a thread of its own, for the hook.
if (isMainThread) register(import.meta.url);
