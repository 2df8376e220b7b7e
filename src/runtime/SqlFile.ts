/**
 * Queries kept in `.sql` files. A line `-- name: usersByPlan` starts each, and `:plan` is a parameter.
 *
 * @module
 */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import type * as Stream from "effect/Stream"
import { decodeText } from "../internal/text.ts"
import { InvalidQuery, type NotFound, type ReadError, type TooManyRows, type WriteError } from "../model/errors.ts"
import type { StructSchema } from "../model/internal/define/options.ts"
import { invalid, quoteAll, reasonOf } from "../model/internal/failure.ts"
import { makeExpr } from "../model/internal/tree/handles.ts"
import * as Nodes from "../model/internal/tree/nodes.ts"
import type { Codec } from "../model/internal/values/codec.ts"
import { declaredType } from "../model/internal/values/inferType.ts"
import { codecOf } from "../model/internal/values/schemaCodec.ts"
import { namedFragment } from "../sql/internal/handWritten/named.ts"
import type { ConnProvider } from "./connection/provider.ts"
import * as Raw from "./raw.ts"
import type { ResultOf, ResultSchema } from "./read/byName.ts"
import { exactlyOne } from "./read/queries.ts"
import { streaming, type StreamOptions } from "./read/stream.ts"
import { operation, readOperation } from "./session.ts"

/** The queries of one file. */
export interface SqlFile {
  readonly name: string
  /** Each query's SQL, by its name. */
  readonly queries: ReadonlyMap<string, string>
}

const header = /^[^\S\n]*--[^\S\n]*name[^\S\n]*:(.*)$/gim

/** One word. A tag after it, such as sqlc's `:many`, or a comment, is passed over. */
const headerName = /^\s*(\S+)(?:\s+(?::\w+|--.*))?\s*$/
const onlyComments = /^(?:\s|--[^\n]*(?![^\n])|\/\*(?:(?!\*\/)[^])*\*\/)*$/

/** Reads a file's content. Without any `-- name:` line, it is one query with the file's own name. */
export const parse = (content: string | Uint8Array, name = "query.sql"): Result.Result<SqlFile, InvalidQuery> => {
  const fail = (problem: string) => Result.fail(new InvalidQuery({ message: `${name}: ${problem}` }))
  const text = decodeText(content)
  if (text === undefined) return fail("the file is not UTF-8 or UTF-16 text, or holds U+0000. Save it as UTF-8.")
  const [preamble, ...rest] = text.split(header)
  if (rest.length > 0 && !onlyComments.test(preamble)) {
    return fail("there is SQL before the first `-- name:` line. Give it a name.")
  }
  const sections = rest.length > 0 ? rest : [name.replace(/^.*[/\\]|\.sql$/gi, ""), preamble]
  const queries = new Map<string, string>()
  for (let at = 0; at < sections.length; at += 2) {
    const [query, sql] = [rest.length > 0 ? headerName.exec(sections[at])?.[1] : sections[at], sections[at + 1]]
    if (query === undefined) {
      return fail(`the line "-- name:${sections[at]}" must give a name of one word. Reword it if it is a comment.`)
    }
    if (queries.has(query)) return fail(`two queries are named "${query}".`)
    if (onlyComments.test(sql)) return fail(`the query "${query}" has no SQL.`)
    queries.set(query, sql.trim())
  }
  return Result.succeed({ name, queries })
}

/** Reads a file: UTF-8 or UTF-16, with or without a byte-order mark, with any line ends. */
export const load = (path: string | URL): Effect.Effect<SqlFile, InvalidQuery> =>
  Effect.tryPromise({
    try: async () => (await import("node:fs/promises")).readFile(path),
    catch: (cause) =>
      new InvalidQuery({ message: `The SQL file cannot be read. ${cause instanceof Error ? cause.message : cause}` }),
  }).pipe(Effect.flatMap((bytes) =>
    Effect.fromResult(parse(bytes, path instanceof URL ? decodeURIComponent(path.pathname) : path))
  ))

/** A named query whose rows, if it has any, are not read. */
export interface NamedStatement<Params> {
  /** The number of rows affected. */
  readonly execute: (params: Params) => Effect.Effect<number, WriteError, ConnProvider>
}

/** The ways to run a named query. */
export interface NamedQuery<Params, A> extends NamedStatement<Params> {
  readonly all: (params: Params) => Effect.Effect<Array<A>, WriteError, ConnProvider>
  readonly first: (params: Params) => Effect.Effect<Option.Option<A>, WriteError, ConnProvider>
  readonly one: (params: Params) => Effect.Effect<A, WriteError | NotFound | TooManyRows, ConnProvider>
  readonly stream: (params: Params, options?: StreamOptions) => Stream.Stream<A, ReadError, ConnProvider>
}

/** The items of an array, also of one that may be null or absent, unless it is declared as JSON. */
const itemOf = (ast: SchemaAST.AST): SchemaAST.AST | undefined => {
  if (declaredType(ast) !== undefined || ast.encoding !== undefined) return undefined
  if (SchemaAST.isArrays(ast)) return ast.rest.length === 1 ? ast.rest[0] : undefined
  const present = SchemaAST.isUnion(ast) ? ast.types.filter(({ _tag }) => _tag !== "Null" && _tag !== "Undefined") : []
  return present.length === 1 ? itemOf(present[0]) : undefined
}

const encoderOf = (schema: Schema.Constraint): (value: unknown) => unknown => {
  const bind = (codec: Codec, value: unknown) => makeExpr(Nodes.value(codec, codec.encode(value)))
  const [whole, itemAst] = [codecOf(schema), itemOf(schema.ast)]
  if (itemAst === undefined) return (value) => bind(whole, value)
  const item = codecOf(Schema.make<Schema.Top>(itemAst))
  // No list at all is one NULL, which IN never matches.
  return (values) =>
    whole.encode(values) !== null && Array.isArray(values) ? values.map((value) => bind(item, value)) : null
}

type ParamsOf<Params extends StructSchema> = [Params] extends [never] ? void : Params["Type"]

/** With a `result` schema, the rows can be read. */
export interface MakeQuery {
  <S extends ResultSchema, Params extends StructSchema = never>(
    file: SqlFile,
    name: string,
    schemas: { readonly params?: Params; readonly result: S },
  ): NamedQuery<ParamsOf<Params>, ResultOf<S>>
  <Params extends StructSchema = never>(
    file: SqlFile,
    name: string,
    schemas?: { readonly params?: Params },
  ): NamedStatement<ParamsOf<Params>>
}

/**
 * One query of a file, with the schemas of its parameters and of its rows.
 *
 * @example
 * ```ts
 * const byPlan = SqlFile.query(file, "usersByPlan", { params: Schema.Struct({ plan: Schema.String }), result: Users })
 * byPlan.all({ plan: "pro" })
 * ```
 */
export const query: MakeQuery = <S extends ResultSchema, Params extends StructSchema>(
  file: SqlFile,
  name: string,
  schemas: { readonly params?: Params; readonly result?: S } = {},
): NamedQuery<ParamsOf<Params>, ResultOf<S>> => {
  const result = schemas.result ?? Schema.Unknown
  const encoders = new Map(
    Object.entries(schemas.params?.fields ?? {}).map(([key, schema]) => [key, encoderOf(schema)]),
  )
  const fragment = (params: unknown) => {
    const sql = file.queries.get(name) ??
      invalid(file.name, `there is no query "${name}". It has ${quoteAll([...file.queries.keys()])}.`)
    const values = new Map(Object.entries(params ?? {}))
    return namedFragment(sql, (key) => {
      const encode = encoders.get(key) ?? invalid(name, `the SQL uses :${key}, which is not in params.`)
      try {
        return encode(values.get(key))
      } catch (thrown) {
        return invalid(name, `the parameter "${key}" is not valid. ${reasonOf(thrown)}.`)
      }
    })
  }
  const rows = (then: (rows: Array<unknown>) => Effect.Effect<unknown, unknown>) => (params: unknown) =>
    readOperation((session) => Effect.flatMap(Raw.query(session, fragment(params), result), then))
  return {
    all: rows(Effect.succeed),
    first: rows((found) => Effect.succeed(Option.fromIterable(found))),
    one: rows((found) => Effect.as(exactlyOne(name, found.length), found[0])),
    stream: (params, options) => streaming((session) => Raw.queryStream(session, fragment(params), result, options)),
    execute: (params) => operation((session) => Raw.execute(session, [fragment(params)])),
  }
}
