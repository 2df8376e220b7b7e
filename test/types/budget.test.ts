import { expect, it, onTestFinished } from "vitest"
import { checkingCost, makeConsumer } from "./support/consumer.ts"
import { effectRecordProject } from "./support/largeProject.ts"

// The count does not vary between runs. This is a tenth above it, and well below Drizzle's: see docs/performance.md.
const budget = 575_000

it("100 entities and their queries stay within the type checker's budget", () => {
  const consumer = makeConsumer()
  onTestFinished(consumer.remove)
  const { instantiations } = checkingCost(consumer.project(effectRecordProject(100).queries))
  expect(instantiations).toBeLessThanOrEqual(budget)
}, 120_000)
