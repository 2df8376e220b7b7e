import type { ColumnType } from "../columnTypes.ts"
import type { Query as QuerySyntax, Term } from "../syntax.ts"
import { otherTable } from "../tables.ts"
import type { Entities } from "./entities.ts"
import { Expr, Filter, Query, Relation, type Step } from "./library.ts"

const relationOf = (entities: Entities, name: string, target: string) =>
  Relation[name](entities[otherTable(target)], entities[target], "parentId")

export const termOf = (entities: Entities, term: Term): unknown => {
  switch (term.op) {
    case "value":
      return term.value
    case "column":
      return entities[term.table].columns[term.field]
    case "incoming":
      return Expr.incoming(entities[term.table].columns[term.field])
    case "quantified":
      return Filter[term.name](relationOf(entities, "hasMany", "children"), termOf(entities, term.filter))
    case "call": {
      const args = term.args.map((arg) => termOf(entities, arg))
      if (term.name === "all") return Filter.all
      if (term.name === "case") return Expr.case([[args[0], args[1]]], args[2])
      if (term.name === "cast" || term.name === "jsonPath") args.push((term.type as ColumnType).schema)
      return (Filter[term.name] ?? Expr[term.name])(...args)
    }
  }
}

export const termsOf = (entities: Entities, terms: Readonly<Record<string, Term>>) =>
  Object.fromEntries(Object.entries(terms).map(([name, term]) => [name, termOf(entities, term)]))

export const queryOf = (
  entities: Entities,
  query: QuerySyntax,
  start: unknown = Query.from(entities[query.from]),
): unknown => {
  const { from, join, deleted, where, groupBy, having, select, distinct, orderBy, limit, offset, include } = query
  const of = (term: Term) => termOf(entities, term)
  const steps: Array<Step | false | undefined> = [
    join &&
    Query[join](entities[otherTable(from)], Filter.eq(entities.parents.columns.id, entities.children.columns.parentId)),
    deleted && Query[deleted](),
    where && Query.where(of(where)),
    groupBy && groupBy.length > 0 && Query.groupBy(...groupBy.map(of)),
    having && Query.having(of(having)),
    select && Query.select(termsOf(entities, select)),
    distinct && Query.distinct(),
    ...orderBy.map(({ term, descending }) => Query.orderBy(Query[descending ? "desc" : "asc"](of(term)))),
    limit !== undefined && Query.limit(limit),
    offset !== undefined && Query.offset(offset),
    include &&
    Query.include({
      related: queryOf(entities, include.query, relationOf(entities, include.relation, include.query.from)),
    }),
  ]
  return steps.reduce((query, step) => step ? step(query) : query, start)
}
