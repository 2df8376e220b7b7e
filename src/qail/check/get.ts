import * as Effect from "effect/Effect"
import type { Entity } from "../../model/Entity.ts"
import { makeQuery } from "../../model/internal/tree/handles.ts"
import { selectOf, slice, wholeNumber } from "../../query/internal/step.ts"
import { withSettledLimit } from "../../query/internal/subquery.ts"
import * as Query from "../../query/Query.ts"
import * as Repo from "../../runtime/Repo.ts"
import * as Sql from "../../sql/Sql.ts"
import { blaming } from "../errors.ts"
import type { Steps } from "../Plan.ts"
import type { Get } from "../syntax/tree.ts"
import { filterOf } from "./conditions.ts"
import { joinCondition } from "./joins.ts"
import { entityNamed, readableColumn, refOf } from "./names.ts"
import { outputsOf, rowsOutcome } from "./outputs.ts"
import type { Parameters } from "./values.ts"

type Untyped = ReturnType<typeof makeQuery>

export const checkGet = (get: Get, entities: ReadonlyArray<Entity>, parameters: Parameters): Steps => {
  const tables = [entityNamed(entities, get.table)]
  let query = makeQuery(selectOf(tables[0]))
  const apply = (at: number, step: (query: Untyped) => unknown): void => {
    query = blaming(at, () => makeQuery(selectOf(step(query))))
  }

  for (const join of get.joins) {
    const joined = entityNamed(entities, join.table)
    const joining = join.kind === "left" ? Query.leftJoin : Query.innerJoin
    apply(join.table.at, (query) => joining(joined, joinCondition(tables, joined, join))(query))
    tables.push(joined)
  }
  const outputs = outputsOf(tables, get.columns)
  apply(get.table.at, Query.select(Object.fromEntries(outputs.map((output) => [output.label, refOf(output)]))))
  if (get.distinct) apply(get.table.at, Query.distinct())
  for (const condition of get.where) apply(get.table.at, Query.where(filterOf(tables, condition, parameters)))
  for (const { column, descending } of get.sorts) {
    apply(column.at, Query.orderBy((descending ? Query.desc : Query.asc)(refOf(readableColumn(tables, column)))))
  }
  const { range } = get
  const select = range === undefined ? selectOf(query) : slice(selectOf(query), range.from, range.to - range.from)

  return {
    tables,
    fragments: (options) => [Sql.select(makeQuery(withSettledLimit(select)), undefined, options)],
    run: ({ maxRows }) => {
      // One row more tells whether any were left out.
      const limited = maxRows === undefined ? select : slice(select, 0, wholeNumber("maxRows", maxRows, 0) + 1)
      return Effect.flatMap(Repo.all(makeQuery(limited)), (rows) => rowsOutcome(outputs, rows, maxRows))
    },
  }
}
