import type { MiddlewareHandler } from "hono";
import { secureHeaders } from "hono/secure-headers";

const SELF = ["'self'"];
const NONE = ["'none'"];

export const protectiveHeaders: readonly [MiddlewareHandler, MiddlewareHandler] = [
  secureHeaders({
    contentSecurityPolicy: {
      defaultSrc: NONE,
      scriptSrc: SELF,
      styleSrc: SELF,
      imgSrc: SELF,
      connectSrc: SELF,
      baseUri: NONE,
      formAction: NONE,
      frameAncestors: NONE,
      // With no policy to make trusted values, the browser itself refuses to turn text into markup.
      requireTrustedTypesFor: ["'script'"],
      trustedTypes: NONE,
    },
    xFrameOptions: "DENY",
    // Under `no-referrer` some browsers send `Origin: null`, which the front door refuses.
    referrerPolicy: "same-origin",
    // Whatever ends TLS decides this for its whole domain.
    strictTransportSecurity: false,
  }),
  async (c, next) => {
    c.header("Cache-Control", "no-store");
    await next();
  },
];
