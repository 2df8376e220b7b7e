import { diceFor } from "../dice.ts"
import { answer } from "../model/answer.ts"
import { type Difference, type Stored, visibleRows, type World } from "../model/world.ts"
import type { Operation, Transaction } from "../syntax.ts"
import { has, type Tables } from "../tables.ts"
import { read } from "./reads.ts"
import { tables } from "./tables.ts"
import type { Source } from "./values.ts"
import { insert, write } from "./writes.ts"

/** One operation, and the model's answer to it. */
export interface Case {
  readonly operation: Operation
  readonly tenant: string
  readonly now: number
  readonly before: Stored
  readonly expected: unknown
  readonly after: Stored
  /** With any, the databases may part ways. The case is then rolled back once it is checked. */
  readonly differences: ReadonlyArray<Difference>
}

/** Two new tables, and cases that each start from the rows that the last one left. */
export interface Scenario {
  readonly seed: number
  readonly tables: Tables
  readonly cases: ReadonlyArray<Case>
}

const single = (source: Source, writes: number): Operation => {
  const { dice, world } = source
  const { parents, children } = world.tables
  const sparse = [parents, children].find(({ name }) => visibleRows(world, name).length < 5)
  if (sparse && dice.chance(0.6)) return insert(source, sparse)
  return (dice.chance(writes) ? write : read)(source, dice.pick([parents, children]))
}

const transaction = ({ dice, world }: Source): Transaction => {
  let { stored } = world
  const steps = dice.list(2, 4, () => {
    // Past a step on which the databases may differ, the rest could not be predicted.
    for (;;) {
      const trial: World = { ...world, stored, differences: new Set() }
      const operation = single({ dice, world: trial }, 0.8)
      answer(trial, operation)
      if (trial.differences.size > 0) continue
      stored = trial.stored
      return { operation, errors: dice.pick(["raised", "caught", "caught", "nested"]) }
    }
  })
  return { call: "transaction", steps, rollsBack: dice.chance(0.25) }
}

export const scenario = (seed: number, length: number): Scenario => {
  const dice = diceFor(seed)
  const generated = tables(dice)
  let stored: Stored = { parents: [], children: [] }
  const cases = Array.from({ length }, (_, index): Case => {
    const tenant = has(generated.parents, "org") && dice.chance(0.25) ? "acme " : "acme"
    const now = Date.UTC(2024, 1, 29) + index * 250
    const world: World = { tables: generated, tenant, now, stored, differences: new Set() }
    const operation = dice.chance(0.05) ? transaction({ dice, world }) : single({ dice, world }, 0.4)
    const before = stored
    const expected = answer(world, operation)
    if (world.differences.size === 0) stored = world.stored
    return { operation, tenant, now, before, expected, after: world.stored, differences: [...world.differences] }
  })
  return { seed, tables: generated, cases }
}
