import { fileURLToPath } from "node:url"
import { defineConfig } from "vitest/config"
import deno from "./deno.json" with { type: "json" }

export default defineConfig({
  resolve: {
    alias: Object.entries(deno.exports).map(([entry, source]) => ({
      find: new RegExp(`^effect-record${entry.slice(1)}$`),
      replacement: fileURLToPath(new URL(source, import.meta.url)),
    })),
  },
  test: {
    include: ["{test,examples}/**/*.test.ts"],
    globalSetup: "test/support/global-setup.ts",
    // For Node programs that a test starts.
    env: { NODE_OPTIONS: "--conditions=effect-record-source" },
    // Loading Effect once for each worker, not for each file, is most of the suite's speed.
    isolate: false,
    // Workers mostly wait for a database, so no core is kept free.
    maxWorkers: "100%",
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
})
