import { layer } from "@effect/vitest"
import { Effect } from "effect"
import { expect, inject, it } from "vitest"
import { check } from "./check.ts"
import { scenario } from "./generate/scenario.ts"
import { scratchDatabase } from "./scratch.ts"
import { endingOf, shares } from "./tally.ts"

// The first cases of a few of the seeds that `npm run test:long` runs.
const scenarios = [1, 2, 3, 4, 5, 6].map((seed) => scenario(seed, 100))

it("most generated cases read or change rows", () => {
  const endings = scenarios.flatMap(({ cases }) => cases.map(endingOf))
  const percent = Object.fromEntries(shares(endings, endings.length).map(({ name, percent }) => [name, percent]))
  expect(percent["read: rows"]).toBeGreaterThan(25)
  expect(percent["write: rows changed"]).toBeGreaterThan(25)
})

for (const { name, server } of inject("databases")) {
  if (server === undefined) continue
  layer(scratchDatabase(name, server), { excludeTestServices: true })(`agrees with the model [${name}]`, (it) => {
    for (const each of scenarios) {
      it.effect(`seed ${each.seed}`, () =>
        Effect.map(check(name, each), ({ checked, disagreement }) => {
          if (disagreement !== undefined) expect.fail(disagreement)
          expect(checked).toBe(each.cases.length)
        }))
    }
  })
}
