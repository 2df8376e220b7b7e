import { availableParallelism } from "node:os"
import { fileURLToPath } from "node:url"
import { defineConfig } from "vitest/config"

export default defineConfig({
  test: {
    include: ["{test,examples}/**/*.test.ts"],
    globalSetup: "test/support/global-setup.ts",
    // Each runtime loads the TypeScript itself, as it does a user's. It finds "effect-record" in src/ through the
    // condition below (Node), tsconfig.json (Bun) or deno.json (Deno).
    experimental: { viteModuleRunner: false, nodeLoader: false },
    env: {
      NODE_OPTIONS: "--conditions=effect-record-source",
      // Spares each Node process that a test starts the stripping of types.
      NODE_COMPILE_CACHE: fileURLToPath(new URL("node_modules/.cache/compiled", import.meta.url)),
    },
    // Loading Effect once for each worker, not for each file, is most of the suite's speed.
    isolate: false,
    // Workers often wait for a database, so one more than there are cores keeps those busy.
    maxWorkers: availableParallelism() + 1,
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
})
