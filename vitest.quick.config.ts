// The tests for the edit loop: no build, no server, and a short simulation. `npm run test:quick` runs them.
import { defineConfig } from "vitest/config";
import all from "./vitest.config.js";

export default defineConfig({
  ...all,
  test: {
    ...all.test,
    include: [
      "test/{router,durable,stores,services,bridge,chat,xml,stanza,simulation}/**/*.test.ts",
      "test/testing/harness.test.ts",
      "test/project/released-store.test.ts",
    ],
    // These files run the built code.
    exclude: ["test/stores/{faults,local-exit}.test.ts"],
    globalSetup: [],
    env: { QUICK_TESTS: "1", FUZZ_SEEDS: process.env.FUZZ_SEEDS ?? "200" },
  },
});
