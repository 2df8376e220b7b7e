import type { ColumnType } from "../columnTypes.ts"
import type { Derived, Query as QuerySyntax, Term } from "../syntax.ts"
import { otherTable } from "../tables.ts"
import type { Entities } from "./entities.ts"
import { Expr, Filter, Query, Relation, type Step } from "./library.ts"

const relationOf = (entities: Entities, name: string, target: string) =>
  name === "manyToMany"
    ? Relation[name](entities.parents, entities.parents, { through: entities.children, from: "parentId", to: "peerId" })
    : Relation[name](entities[otherTable(target)], entities[target], "parentId")

const orderOf = (item: unknown, descending: boolean) => Query[descending ? "desc" : "asc"](item)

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
    case "window":
      return Expr.over(termOf(entities, term.value), {
        partitionBy: term.partitionBy.map((each) => termOf(entities, each)),
        orderBy: term.orderBy.map((each) => orderOf(termOf(entities, each.term), each.descending)),
        rows: term.rows,
      })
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

const tableOf = (entities: Entities, derived: Derived): unknown => {
  const first = queryOf(entities, derived.query)
  if ("other" in derived) {
    const combined = Query[derived.as](queryOf(entities, derived.other))(first)
    return derived.named ? Query.subquery("derived", combined) : combined
  }
  if (derived.as !== "recursive") return Query[derived.as]("derived", first)
  const { from, select } = derived.query
  const step = (found: Entities[string]) => {
    const joined = Query.innerJoin(found, Filter.eq(entities[from].columns.previousId, found.columns.v0))
    return queryOf(entities, { from, select, orderBy: [] }, joined(Query.from(entities[from])))
  }
  return Query.recursive("derived", first, step, { distinct: true })
}

export const queryOf = (entities: Entities, query: QuerySyntax, start?: unknown): unknown => {
  const { derived } = query
  if (derived === undefined) return withClauses(entities, query, start ?? Query.from(entities[query.from]))
  const table = tableOf(entities, derived)
  if (!("named" in derived) || derived.named) {
    return withClauses({ ...entities, derived: table as Entities[string] }, query, Query.from(table))
  }
  const byName = Object.fromEntries(derived.columns.map(({ field }) => [field, field]))
  return withClauses({ derived: { columns: byName } }, { ...query, select: undefined }, table)
}

const withClauses = (entities: Entities, query: QuerySyntax, start: unknown): unknown => {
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
    ...orderBy.map(({ term, descending }) => Query.orderBy(orderOf(of(term), descending))),
    limit !== undefined && Query.limit(limit),
    offset !== undefined && Query.offset(offset),
    include &&
    Query.include({
      related: queryOf(entities, include.query, relationOf(entities, include.relation, include.query.from)),
    }),
  ]
  return steps.reduce((query, step) => step ? step(query) : query, start)
}
