/**
 * SQL with its parameters, independent of any dialect until it is compiled. Building one never throws: a bad input is
 * carried in the value, and surfaces as a typed error.
 *
 * @module
 */
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import * as Statement from "effect/sql/Statement"
import type { CompileError } from "../model/errors.ts"
import { attempt, invalid, reasonOf } from "../model/internal/failure.ts"
import { type ColumnRef, isExpr } from "../model/internal/tree/handles.ts"
import { toStored } from "../model/internal/values/stored.ts"
import * as Types from "../model/internal/values/types.ts"
import type { DialectName, Flavour } from "./dialects/Dialect.ts"
import { dialectNamed, dialectOfClient } from "./dialects/index.ts"
import { Fragment, fragment, fragmentOf, handWritten, type SqlFragment } from "./internal/fragment.ts"
import { namedFragment } from "./internal/handWritten/named.ts"
import { List, renderPart, renderTemplate } from "./internal/handWritten/template.ts"
import { compile as compileFor, Compiler, resolveParams } from "./internal/render/compiler.ts"

export type {
  /** A family of databases that share their SQL. */
  DialectName as Dialect,
  /** Which server of the MySQL family the SQL is for. */
  Flavour,
} from "./dialects/Dialect.ts"
export type { SqlFragment } from "./internal/fragment.ts"

/** A statement as a driver takes it. */
export interface Compiled {
  readonly sql: string
  readonly params: ReadonlyArray<unknown>
}

/** Which server the `"mysql"` dialect is for. The default is MariaDB. */
export interface CompileOptions {
  readonly flavour?: Flavour | undefined
}

/**
 * SQL by hand. A value in `${…}` is always bound. An entity, a column, an expression, a filter, a query or another
 * fragment is written out.
 *
 * @example
 * ```ts
 * SqlFragment.sql`SELECT ${Users.columns.name} FROM ${Users} WHERE ${Users.columns.id} = ${id}`
 * ```
 */
export const sql = (texts: TemplateStringsArray, ...parts: ReadonlyArray<unknown>): SqlFragment =>
  new Fragment((c) =>
    Array.isArray(texts) && "raw" in texts
      ? renderTemplate(c, texts, parts)
      : invalid(undefined, "SqlFragment.sql is a template tag: sql`…`. For SQL in a string, use SqlFragment.raw.")
  )

/** Text that goes into the SQL as it is. Never give it outside input. */
export const raw = (text: string): SqlFragment => new Fragment((c) => handWritten(c, text))

/**
 * SQL with `:name` parameters. Each stands for what `${…}` could, and an array for a list.
 *
 * @example
 * ```ts
 * SqlFragment.named("SELECT * FROM users WHERE plan = :plan AND age IN (:ages)", { plan: "pro", ages: [30, 40] })
 * ```
 */
export const named = (text: string, values: Readonly<Record<string, unknown>>): SqlFragment =>
  namedFragment(text, (name) => Object.hasOwn(values, name) ? values[name] : undefined)

/** No SQL, for a part that is left out. */
export const empty: SqlFragment = new Fragment(() => "")

/** A quoted name; several are joined by dots. A column gives its bare name, as INSERT and SET need it. */
export const identifier = (...names: readonly [string | ColumnRef, ...Array<string | ColumnRef>]): SqlFragment =>
  new Fragment((c) => names.map((name) => c.dialect.quote(isExpr(name) ? name.name : String(name))).join("."))

/** A string is iterable too, and would be taken apart. */
const itemsOf = <A>(items: Iterable<A>): Array<A> =>
  Predicate.isIterable(items) && typeof items !== "string"
    ? Array.from(items)
    : invalid(undefined, "Expected an array of values or fragments.")

/** The parts that are not empty, with a separator between them, by default a comma. One in a string is raw SQL. */
export const join = (parts: Iterable<unknown>, separator: string | SqlFragment = ", "): SqlFragment =>
  fragment(() => {
    const items = itemsOf(parts)
    const between = typeof separator === "string" ? raw(separator) : separator
    return new Fragment((c) => items.map((item) => renderPart(c, item)).filter(Boolean).join(renderPart(c, between)))
  })

/** Values in brackets, as after IN. Each is one parameter, so a long list is better given to `Filter.in`. */
export const list = (values: Iterable<unknown>): SqlFragment => fragment(() => new List(itemsOf(values)))

/** A bracketed list for each row, as after VALUES. */
export const tuples = (rows: Iterable<Iterable<unknown>>): SqlFragment =>
  fragment(() => {
    const lists = itemsOf(rows).map(list)
    return lists.length > 0 ? join(lists) : invalid(undefined, "SQL has no empty list of rows. Skip the statement.")
  })

/** A value, bound as JSON. `null` is JSON's null, and not SQL's. */
export const json = (value: unknown): SqlFragment =>
  new Fragment((c) => {
    try {
      return c.bindStored(Types.json, toStored(Types.json)(value))
    } catch (thrown) {
      return invalid(undefined, `SqlFragment.json cannot take this value. ${reasonOf(thrown)}.`)
    }
  })

/** The SQL and the parameters for one database. */
export const compile = (
  fragment: SqlFragment,
  dialect: DialectName,
  options?: CompileOptions,
): Result.Result<Compiled, CompileError> =>
  attempt(() => {
    const { sql, params } = compileFor(dialectNamed(dialect, options?.flavour), fragmentOf(fragment).render)
    return { sql, params: resolveParams(params, {}) }
  })

/** The SQL with its values written in, or the reason why there is none. It is for reading, and not for running. */
export const debug = (fragment: SqlFragment, dialect: DialectName = "pg", options?: CompileOptions): string =>
  Result.getOrElse(
    attempt(() => {
      const compiler = new Compiler(dialectNamed(dialect, options?.flavour))
      return compiler.with({ inline: true }, () => fragmentOf(fragment).render(compiler))
    }),
    (error) => `-- ${error._tag}: ${error.message}`,
  )

/** The fragment as a statement of `effect/sql`, to run or to nest in the client's own SQL. */
export const toStatement = <Row extends object = Record<string, unknown>>(
  fragment: SqlFragment,
  client: Statement.Constructor,
  options?: CompileOptions,
): Result.Result<Statement.Statement<Row>, CompileError> =>
  attempt(() => {
    const compiler = new Compiler(dialectOfClient(client, options?.flavour))
    const { texts, indexes, values } = compiler.pieces(fragmentOf(fragment).render(compiler))
    const params = resolveParams(values, {})
    const segments = indexes.flatMap((
      index,
      at,
    ) => [Statement.parameter(params[index]), Statement.literal(texts[at + 1])])
    return client<Row>`${Statement.fragment([Statement.literal(texts[0]), ...segments])}`
  })
