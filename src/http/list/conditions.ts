import { definitionOf } from "../../model/internal/definition.ts"
import { quoteAll, reject } from "../../model/internal/failure.ts"
import type { ColumnNode } from "../../model/internal/tree/ast.ts"
import { type Expr, makeExpr } from "../../model/internal/tree/handles.ts"
import { storableText } from "../../model/internal/values/stored.ts"
import * as Filter from "../../query/Filter.ts"
import { columnIn, fieldsFor, only, type Params, reservedNames } from "./params.ts"
import type { Settings } from "./settings.ts"
import { booleanOf, fromText } from "./text.ts"

export const maxSearchLength = 100

type Condition = Filter.Filter<unknown, unknown>
type Build = (column: ColumnNode, texts: ReadonlyArray<string>) => Condition

const exprOf = (column: ColumnNode): Expr<unknown, never> => makeExpr(column)

const comparing = (operator: Filter.Operator): Build => (column, texts) =>
  operator(exprOf(column), fromText(column.codec, only(texts)))

const anyOf: Build = (column, texts) =>
  texts.length === 1
    ? comparing(Filter.eq)(column, texts)
    : Filter.in(exprOf(column), texts.map((text) => fromText(column.codec, text)))

const operators = {
  eq: anyOf,
  neq: (column, texts) => Filter.not(anyOf(column, texts)),
  gt: comparing(Filter.gt),
  gte: comparing(Filter.gte),
  lt: comparing(Filter.lt),
  lte: comparing(Filter.lte),
  null: (column, texts) => (booleanOf(only(texts)) ? Filter.isNull : Filter.isNotNull)(exprOf(column)),
} satisfies Record<string, Build>

export type Operator = keyof typeof operators

export const operatorsOf = ({ codec }: ColumnNode): Array<Operator> => [
  ...["eq", "neq"] as const,
  ...codec.type.kind === "boolean" ? [] : ["gt", "gte", "lt", "lte"] as const,
  ...codec.nullable ? ["null"] as const : [],
]

const byFields = (params: Params, { filter, paging }: Settings) => {
  const reserved = reservedNames(paging)
  return params.names.filter((name) => !reserved.includes(name)).map((name) =>
    params.many(name, (texts) => {
      const [, field = name, wanted = "eq"] = /^([^[]+)\[(\w*)\]$/.exec(name) ?? []
      const column = filter.get(field) ??
        reject(`${fieldsFor(filter, "filter by")}. The other parameters are ${quoteAll(reserved)}`)
      const operator = operatorsOf(column).find((each) => each === wanted) ??
        reject(`The operators of "${field}" are ${quoteAll(operatorsOf(column))}`)
      return operators[operator](column, texts)
    })
  )
}

const bySearch = (params: Params, { search }: Settings) => {
  const named = params.many("search_columns", (texts) => {
    const names = new Set(texts.flatMap((text) => text.split(",")))
    return Array.from(names, (name) => columnIn(search, "search", name.trim()))
  })
  return params.one("search", (text) => {
    if (search.size === 0) reject("There is no field to search")
    if ([...storableText(text)].length > maxSearchLength) reject(`Expected at most ${maxSearchLength} characters`)
    const contains = (column: ColumnNode) => Filter.contains(makeExpr(column), text, { ignoreCase: true })
    return text === "" ? undefined : Filter.or(...(named ?? [...search.values()]).map(contains))
  })
}

export const isDated = ({ codec }: ColumnNode): boolean => ["date", "timestamp"].includes(codec.type.kind)

const byDates = (params: Params, { filter, table }: Settings) => {
  const dated = new Map([...filter].filter(([, column]) => isDated(column)))
  const createdAt = definitionOf(table)?.createdAt
  const column = params.one("date_column", (name) => columnIn(dated, "filter by date", name)) ??
    (createdAt && dated.get(createdAt.name))
  const bound = (name: string, build: Build) =>
    params.many(name, (texts) => build(column ?? reject(`It needs "date_column"`), texts))
  return [bound("date_after", operators.gte), bound("date_before", operators.lte)]
}

/** All that a row must match. Throws `InvalidQuery`. */
export const conditionsOf = (params: Params, settings: Settings): Array<Condition> =>
  [...byFields(params, settings), bySearch(params, settings), ...byDates(params, settings)]
    .filter((condition) => condition !== undefined)
