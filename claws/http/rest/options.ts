import { z } from "zod";
import { checkRoles, httpOptions } from "../options.js";

export const restOptions = httpOptions("/")
  .extend({
    // A caller can only be reached while its request is open, so a route to it would lead nowhere.
    learnRoutes: z.boolean().default(false).describe("Route sends for a JID to the claw that last heard from it"),
    method: z.enum(["POST", "PUT", "PATCH", "DELETE", "GET"]).default("POST").describe("The method of each request"),
  })
  .superRefine(checkRoles);

export type RestOptions = z.input<typeof restOptions>;
export type ResolvedRestOptions = z.output<typeof restOptions>;
