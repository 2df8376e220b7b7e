import { definitionOf } from "../../model/internal/definition.ts"
import type { Select } from "../../model/internal/tree/ast.ts"
import type { Lifted } from "../../model/internal/tree/late.ts"
import { outlineOf } from "../../query/internal/outline.ts"
import type { Dialect } from "../../sql/dialects/Dialect.ts"
import { entityCache } from "../session.ts"
import { planRead, type ReadPlan } from "./read.ts"

const filledIn = (plan: ReadPlan, lifted: Lifted): ReadPlan => ({
  ...plan,
  lifted,
  includes: plan.includes.map((included) => ({ ...included, plan: filledIn(included.plan, lifted) })),
})

/**
 * Plans one way to read a query. Plain queries that differ only in their values share a plan. That of any other lasts
 * as long as the query does.
 */
export const planner = (adapt: (select: Select) => Select): (dialect: Dialect, select: Select) => ReadPlan => {
  const shared = entityCache<ReadPlan>()
  const byDialect = new WeakMap<Dialect, WeakMap<Select, ReadPlan>>()
  return (dialect, select) => {
    const [outline, definition] = [outlineOf(select), definitionOf(select.from)]
    if (outline !== undefined && definition !== undefined) {
      const plan = shared(definition, dialect, outline.key, () => planRead(dialect, adapt(outline.select)))
      return filledIn(plan, outline.lifted)
    }
    let plans = byDialect.get(dialect)
    if (plans === undefined) byDialect.set(dialect, plans = new WeakMap())
    let plan = plans.get(select)
    if (plan === undefined) plans.set(select, plan = planRead(dialect, adapt(select)))
    return plan
  }
}
