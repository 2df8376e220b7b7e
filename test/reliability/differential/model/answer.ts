import { Failure } from "../outcome.ts"
import type { Operation, Transaction } from "../syntax.ts"
import { change, updateMany } from "./change.ts"
import { insert } from "./insert.ts"
import { read } from "./read.ts"
import { BadInput, Refusal, type World } from "./world.ts"

const isEmptyBatch = (operation: Operation) => {
  const subject = "target" in operation ? operation.target : operation
  return "rows" in subject ? subject.rows.length === 0 : "keys" in subject && subject.keys.length === 0
}

/** Gives each step's outcome, and then the transaction's own. */
const transact = (world: World, { steps, rollsBack }: Transaction) => {
  const before = world.stored
  const outcomes: Array<unknown> = []
  const rolledBack = (failure: Failure) => {
    world.stored = before
    return [...outcomes, failure]
  }
  let isDoomed = false
  for (const { operation, errors } of steps) {
    let outcome = answer(world, operation)
    const needsNoDatabase = errors !== "nested" && (outcome instanceof BadInput || isEmptyBatch(operation))
    if (isDoomed && !needsNoDatabase) outcome = new Refusal("DatabaseError")
    if (outcome instanceof Failure && errors === "raised") return rolledBack(outcome)
    if (outcome instanceof Refusal && errors === "caught") isDoomed = true
    outcomes.push(outcome)
  }
  if (rollsBack) return rolledBack(new Failure("RolledBack"))
  return isDoomed ? rolledBack(new Failure("DatabaseError")) : [...outcomes, "committed"]
}

const perform = (world: World, operation: Operation) => {
  switch (operation.call) {
    case "transaction":
      return transact(world, operation)
    case "insert":
    case "insertMany":
    case "upsert":
    case "upsertMany":
      return insert(world, operation)
    case "update":
    case "delete":
    case "restore":
    case "hardDelete":
      return change(world, operation)
    case "updateMany":
      return updateMany(world, operation)
    default:
      return read(world, operation)
  }
}

/** The operation's result or its `Failure`. What it writes is in `world.stored` afterwards. */
export const answer = (world: World, operation: Operation): unknown => {
  try {
    return perform(world, operation)
  } catch (thrown) {
    if (thrown instanceof Failure) return thrown
    throw thrown
  }
}
