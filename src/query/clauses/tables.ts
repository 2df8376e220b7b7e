import * as Result from "effect/Result"
import { InvalidQuery } from "../../model/errors.ts"
import { columnsOf, type Field } from "../../model/internal/definition.ts"
import { attempt, invalid, quoteAll } from "../../model/internal/failure.ts"
import { isHashed, isPassword } from "../../model/internal/hashed.ts"
import type { Cte, Origin, Select, SetOperator, TableNode } from "../../model/internal/tree/ast.ts"
import { checkNestable } from "../../model/internal/tree/extent.ts"
import {
  makeQuery,
  type Query,
  QueryTypeId,
  type Source,
  type Table,
  TableTypeId,
  type TableTypes,
} from "../../model/internal/tree/handles.ts"
import * as Nodes from "../../model/internal/tree/nodes.ts"
import { areCompatible } from "../../model/internal/tree/operand.ts"
import { fieldsOf, makeTable, rowsTable, tableNode } from "../../model/internal/tree/tables.ts"
import type { Simplify } from "../../model/internal/typeLevel.ts"
import { orNull } from "../../model/internal/values/codec.ts"
import { scaleOf } from "../../model/internal/values/types.ts"
import { commonCodec } from "../internal/promote.ts"
import {
  flat,
  isSealed,
  mapShape,
  outerAliases,
  outputsOf,
  resolvedShape,
  shapeOf,
  tablesOf,
} from "../internal/shape.ts"
import { selectOf, step } from "../internal/step.ts"
import { fieldsFor } from "../internal/subquery.ts"
import type { StoredOf } from "../internal/typeLevel.ts"

// Where rows come from: tables, and queries used as tables.

/** Carries the mistake to the call that runs the query. */
const fromNothing = (): Select => ({
  ...Nodes.selectFrom(rowsTable([], []).table),
  error: new InvalidQuery({
    message: "Query.from takes an entity, as Entity.make returns it, or a subquery or a CTE.",
  }),
})

/** All rows of an entity, an alias, a subquery or a CTE. */
export const from = <T extends TableTypes>(table: Table<T>): Query<T["row"], T, T["name"], never, T["needs"]> =>
  makeQuery(table?.[QueryTypeId] ?? fromNothing())

/** The same table under another name, so that it can be joined to itself. */
export const alias = <T extends TableTypes, const Name extends string>(
  table: Table<T>,
  name: Name,
): Table<{ name: Name; row: T["row"]; fields: T["fields"]; needs: T["needs"] }> =>
  makeTable(tableNode(name, table[TableTypeId].origin, fieldsOf(table[TableTypeId])))

type DataOf<A> = Simplify<{ readonly [K in keyof A as A[K] extends (...args: never) => unknown ? never : K]: A[K] }>

/** A key that a row may lack is still a column. */
type ColumnsOf<A> = Simplify<{ readonly [K in keyof A & string]: A[K] }>

/** The table that a query makes. */
export type Subquery<Name extends string, A, Needs> = Table<
  { name: Name; row: DataOf<A>; fields: ColumnsOf<DataOf<A>>; needs: Needs }
>

const problemAsTable = (select: Select): string | undefined => {
  const shape = shapeOf(select)
  if (shape._tag === "Leaf" || shape.entries.some(([, each]) => each._tag !== "Leaf")) {
    return "a query used as a table must select an object of columns and expressions."
  }
  return select.includes.length > 0 ? "a query used as a table cannot include relations." : undefined
}

const failureOf = <E>(result: Result.Result<unknown, E>): E | undefined => Result.getOrUndefined(Result.flip(result))

/** A query and its columns. If it cannot be a table, the query carries the reason to where it is compiled. */
const tabular = (query: Source<unknown, unknown, unknown, unknown>): { select: Select; fields: Array<Field> } => {
  const select = query[QueryTypeId]
  const checked = attempt(() => {
    const problem = problemAsTable(select)
    return problem === undefined ? fieldsFor(select) : invalid(select.from.alias, problem)
  })
  const error = select.error ?? failureOf(checked) ?? failureOf(attempt(() => checkNestable(select)))
  return { select: error === undefined ? select : { ...select, error }, fields: Result.getOrElse(checked, () => []) }
}

/** A query as a table, for `from` and the joins. */
export const subquery = <const Name extends string, A extends object, Root, Needs>(
  name: Name,
  query: Source<A, Root, unknown, Needs>,
): Subquery<Name, StoredOf<A, Root>, Needs> => {
  const { select, fields } = tabular(query)
  return makeTable(tableNode(name, { _tag: "Subquery", select }, fields))
}

/** As `subquery`, declared once in WITH however often it is used. */
export const cte = <const Name extends string, A extends object, Root, Needs>(
  name: Name,
  query: Source<A, Root, unknown, Needs>,
): Subquery<Name, StoredOf<A, Root>, Needs> => {
  const { select, fields } = tabular(query)
  return makeTable(tableNode(name, { _tag: "Cte", name, select }, fields))
}

/** The right query with its columns in the left one's order. */
const aligned = (left: Select, right: Select): Select => {
  if (left.includes.length + right.includes.length > 0) invalid(left.from.alias, "include relations after combining.")
  const [wanted, offered] = [left, right].map((select) => outputsOf(resolvedShape(select)))
  const nodes = wanted.map(({ path, node }) => {
    const match = offered.find((output) => output.path === path)
    return match !== undefined && wanted.length === offered.length && areCompatible(node, match.node) &&
        isPassword(node) === isPassword(match.node)
      ? match.node
      : invalid(
        left.from.alias,
        `both queries must select ${quoteAll(wanted.map((output) => output.path))}, with the same types.`,
      )
  })
  return { ...right, shape: flat(nodes) }
}

/** The columns of rows that come from either query. One query's checks say nothing about the other's values. */
const sharedFields = (left: Select, right: Select): Array<Field> => {
  const others = fieldsFor(right)
  return fieldsFor(left).map((field, index): Field => {
    const [own, other] = [field.codec, others[index].codec]
    if (isHashed(field)) return other.nullable ? { ...field, codec: orNull(own) } : field
    // A computed value is never an Option, so a schema that may decode to one stays in charge.
    if (own === other || (own.nullable && own.transformed)) return field
    const common = commonCodec([own, other].map((codec) => Nodes.value(codec, null)))
    return { ...field, codec: { ...common, nullable: own.nullable || other.nullable } }
  })
}

/** Refuses the steps that the databases would answer differently, or only some would take. */
const checkedStep = (name: string, anchor: Select, next: Select): Select => {
  const step = aligned(anchor, next)
  const outer = outerAliases(step)
  const isSelf = ({ origin }: TableNode) => origin._tag === "Cte" && origin.name === name
  if (isSealed(step) || tablesOf(step).some((table) => isSelf(table) && outer.has(table.alias))) {
    invalid(name, "a recursive step cannot be grouped, distinct, windowed or limited, or outer-join the CTE.")
  }
  if (
    tablesOf(step).filter(isSelf).length > 1 || step.joins.some(({ kind, table }) => kind === "RIGHT" && isSelf(table))
  ) {
    invalid(name, "a recursive step must read the CTE once, in Query.from or an inner join.")
  }
  const first = fieldsFor(anchor)
  for (const { name: field, codec: { type }, index } of sharedFields(anchor, step)) {
    const start = first[index].codec.type
    if (type.kind === start.kind && scaleOf(type) === scaleOf(start)) continue
    invalid(name, `the step gives "${field}" a wider type than the first query does. Convert one with Expr.cast.`)
  }
  return step
}

type StepRow<A, Root> = DataOf<A> | DataOf<StoredOf<A, Root>>

/**
 * A recursive CTE: the rows of `anchor`, then those that `next` finds from the rows so far, until it finds none.
 * With `distinct`, a row seen before is dropped, which ends a cycle.
 *
 * @example
 * ```ts
 * const team = Query.recursive("team", Query.from(Staff).pipe(Query.where({ id: 1 })), (team) =>
 *   Query.from(Staff).pipe(Query.innerJoin(team, Filter.eq(Staff.columns.bossId, team.columns.id))))
 * ```
 */
export const recursive = <const Name extends string, A extends object, Root, Needs, MoreNeeds = never>(
  name: Name,
  anchor: Source<A, Root, unknown, Needs>,
  next: (
    self: Subquery<Name, StoredOf<A, Root>, never>,
  ) => Source<NoInfer<StepRow<A, Root>>, unknown, unknown, MoreNeeds>,
  options?: { readonly distinct?: boolean },
): Subquery<Name, StoredOf<A, Root>, Needs | MoreNeeds> => {
  const { select, fields } = tabular(anchor)
  const origin: Cte = {
    _tag: "Cte",
    name,
    select,
    step: { select: () => Result.getOrThrow(step), distinct: options?.distinct === true },
  }
  const nextRows = next(makeTable(tableNode(name, origin, fields)))
  const step = attempt(() => checkedStep(name, selectOf(makeQuery(select)), selectOf(nextRows)))
  return makeTable(tableNode(name, origin, Result.isSuccess(step) ? sharedFields(select, step.success) : fields))
}

type FieldNames<A> = A extends Readonly<Record<string, unknown>> ? keyof A : never

/** Combines two queries that select the same fields. `where`, `orderBy` and `limit` after it apply to the result. */
export type SetStep = <B, MoreNeeds>(that: Source<B, unknown, unknown, MoreNeeds>) => <A, Root, Tables, Outer, Needs>(
  self:
    & Query<A, Root, Tables, Outer, Needs>
    & ([B, FieldNames<B>] extends [A, keyof NonNullable<A>] ? unknown : { readonly "Both queries must yield": A }),
) => Query<A, { row: A; fields: DataOf<StoredOf<A, Root>> }, Tables, Outer, Needs | MoreNeeds>

const combine = (operator: SetOperator): SetStep => (that) =>
  step((left) => {
    const right = aligned(left, selectOf(that))
    if (left.lock ?? right.lock) invalid(left.from.alias, "the rows of combined queries cannot be locked.")
    for (const member of [left, right]) checkNestable(member)
    const fields = sharedFields(left, right)
    const shape = resolvedShape(left)
    const origin: Origin = { _tag: "Set", operator, left, right }
    // Whole rows keep their table's name, so that its columns and relations still apply.
    const table = tableNode(
      shape._tag === "Group" && shape.table !== undefined ? shape.table.alias : "_set",
      origin,
      fields,
    )
    const [columns, outputs] = [columnsOf(table, fields), outputsOf(shape)]
    // One node can be selected twice, and the other query can have different values in those places.
    const used = new Set<number>()
    const outside = (node: unknown) => {
      const fresh = outputs.findIndex((output, index) => output.node === node && !used.has(index))
      used.add(fresh)
      return columns[fresh === -1 ? outputs.findIndex((output) => output.node === node) : fresh]
    }
    return {
      ...Nodes.selectFrom(table),
      shape: mapShape(shape, outside),
      correlated: [...left.correlated, ...right.correlated],
    }
  })

/** The rows of either query, each once. */
export const union: SetStep = combine("UNION")

/** The rows of both queries, repeats and all. */
export const unionAll: SetStep = combine("UNION ALL")

/** The rows that both queries yield. */
export const intersect: SetStep = combine("INTERSECT")

/** The rows that the other query does not yield. */
export const except: SetStep = combine("EXCEPT")
