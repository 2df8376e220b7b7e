import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { NotFound, TooManyRows } from "../../model/errors.ts"
import { about } from "../../model/internal/failure.ts"
import type { Select } from "../../model/internal/tree/ast.ts"
import * as Nodes from "../../model/internal/tree/nodes.ts"
import { isGrouped, leaf } from "../../query/internal/shape.ts"
import { slice } from "../../query/internal/step.ts"
import { totallyOrdered, withSettledLimit } from "../../query/internal/subquery.ts"
import { countOf } from "../../sql/internal/render/select.ts"
import type { Session, Work } from "../session.ts"
import { planner } from "./planner.ts"
import { fetchRows, finish, readAll, type ReadPlan } from "./read.ts"

const reading = <A>(adapt: (select: Select) => Select, run: (session: Session, plan: ReadPlan) => Work<A>) => {
  const planFor = planner(adapt)
  return (session: Session, select: Select): Work<A> => run(session, planFor(session.dialect, select))
}

export const all = reading(withSettledLimit, readAll)

export const first = reading(
  (select) => totallyOrdered(slice(select, 0, 1)),
  (session, plan) =>
    Effect.map(readAll(session, plan), (items) => items.length === 0 ? Option.none() : Option.some(items[0])),
)

export const exactlyOne = (table: string | undefined, count: number): Effect.Effect<void, NotFound | TooManyRows> => {
  if (count === 0) return Effect.fail(new NotFound(about(table, "no row matches. If there may be none, use first.")))
  return count === 1
    ? Effect.void
    : Effect.fail(new TooManyRows(about(table, "several rows match. Narrow the filter, or use first.")))
}

export const one = reading(
  (select) => slice(withSettledLimit(select), 0, 2),
  (session, plan) =>
    fetchRows(session, plan).pipe(
      Effect.tap((rows) => exactlyOne(plan.table, rows.length)),
      Effect.flatMap((rows) => finish(session, plan, rows)),
      Effect.map(([item]) => item),
    ),
)

export const count = reading(countOf, (session, plan) => Effect.map(readAll(session, plan), ([total]) => Number(total)))

export const exists = reading(
  (select) => {
    const shape = select.distinct || isGrouped(select) ? select.shape : leaf(Nodes.all)
    return slice({ ...select, shape, orderBy: [], includes: [] }, 0, 1)
  },
  (session, plan) => Effect.map(fetchRows(session, plan), (rows) => rows.length > 0),
)
