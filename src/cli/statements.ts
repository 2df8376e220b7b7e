import * as DateTime from "effect/DateTime"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { EntityTypeId } from "../model/internal/entity.ts"
import { Tenant } from "../model/Tenant.ts"
import { StepsId } from "../qail/Plan.ts"
import * as Qail from "../qail/Qail.ts"
import { withTransaction } from "../runtime/ConnProvider.ts"
import type { Dialect } from "../sql/SqlFragment.ts"
import { asTenant, type Loaded, loadEntities } from "./entities.ts"
import type { Mistake } from "./errors.ts"
import type { Settings } from "./settings.ts"

// QAIL statements on the project's entities, for the `query` command and the MCP server.

export const dialects = ["pg", "mysql", "sqlite"] as const satisfies ReadonlyArray<Dialect>

export type Plan = Qail.Plan<Loaded>

export const planFor = Effect.fnUntraced(function* (
  text: string,
  parameters: ReadonlyArray<Qail.Parameter>,
): Effect.fn.Return<Plan, Qail.QailError | Mistake, Settings> {
  const statement = yield* Effect.fromResult(Qail.parse(text))
  const entities = statement._tag === "Make" ? [] : yield* loadEntities
  return yield* Effect.fromResult(Qail.check(statement, entities, parameters))
})

const inTenant = <A, E, R>(plan: Plan, tenant: string | undefined, effect: Effect.Effect<A, E, R>) => {
  const scoped = plan[StepsId].tables.find((entity) => entity[EntityTypeId].tenant !== undefined)
  return scoped === undefined ? effect : asTenant(scoped, tenant)(effect)
}

export const sqlOf = (plan: Plan, dialect: Dialect, tenant: string | undefined) =>
  inTenant(
    plan,
    tenant,
    Effect.gen(function* () {
      const options = { now: yield* DateTime.now, tenant: Option.getOrUndefined(yield* Effect.serviceOption(Tenant)) }
      const statements = yield* Effect.fromResult(Qail.toSql(plan, dialect, options))
      return statements.map((statement) => `${statement};`)
    }),
  )

/** The database itself holds a statement that does not write to that. */
export const outcomeOf = (plan: Plan, tenant: string | undefined, options: Qail.RunOptions = {}) =>
  inTenant(
    plan,
    tenant,
    plan.writes ? Qail.run(plan) : withTransaction(Qail.run(plan, options), { readOnly: true }),
  )
