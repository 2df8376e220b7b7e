/**
 * One line of text, turned into the same `Query` and `Repo` calls that a program would make.
 *
 * @module
 */
import type * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import type { Entity } from "../model/Entity.ts"
import type { CompileError, WriteError } from "../model/errors.ts"
import { attempt } from "../model/internal/failure.ts"
import type { ConnProvider } from "../runtime/ConnProvider.ts"
import { operation } from "../runtime/session.ts"
import type * as Sql from "../sql/Sql.ts"
import * as SqlFragment from "../sql/SqlFragment.ts"
import { checkGet } from "./check/get.ts"
import { checkIndex, checkMake } from "./check/tables.ts"
import type { Parameter, Parameters } from "./check/values.ts"
import { checkAdd, checkDel, checkSet } from "./check/writes.ts"
import { type QailError, reporting } from "./errors.ts"
import { type Outcome, type Plan, type RunOptions, type Steps, StepsId } from "./Plan.ts"
import { statement } from "./syntax/statement.ts"
import type { Statement } from "./syntax/tree.ts"

export type { Parameter } from "./check/values.ts"
export { QailError } from "./errors.ts"
export type { Outcome, Plan, Row, RunOptions } from "./Plan.ts"
export { limits } from "./syntax/limits.ts"
export type { Statement } from "./syntax/tree.ts"

/**
 * Reads a statement. It is pure, and never throws.
 *
 * @example
 * ```ts
 * Qail.parse("get::users:'id'email [ 'active == true, -created_at, 0..10 ]")
 * ```
 */
export const parse = (text: string): Result.Result<Statement, QailError> => reporting(text, () => statement(text))

const stepsOf = (statement: Statement, entities: ReadonlyArray<Entity>, parameters: Parameters): Steps => {
  switch (statement._tag) {
    case "Get":
      return checkGet(statement, entities, parameters)
    case "Add":
      return checkAdd(statement, entities, parameters)
    case "Set":
      return checkSet(statement, entities, parameters)
    case "Del":
      return checkDel(statement, entities, parameters)
    case "Make":
      return checkMake(statement, parameters)
    case "Index":
      return checkIndex(statement, entities)
  }
}

/** Holds a statement, parsed or as text, against the entities, and decodes its values and parameters. It is pure. */
export const check = <E extends Entity>(
  statement: Statement | string,
  entities: ReadonlyArray<E>,
  parameters: ReadonlyArray<Parameter> = [],
): Result.Result<Plan<E>, QailError> =>
  typeof statement === "string"
    ? Result.flatMap(parse(statement), (parsed) => check(parsed, entities, parameters))
    : reporting(statement.text, () => ({
      writes: statement._tag !== "Get",
      [StepsId]: stepsOf(statement, entities, parameters),
    }))

/** Entities that were loaded at run time have no types to go by. */
type Known<A> = unknown extends A ? never : A

/** The services that any of the entities requires. */
export type NeedsOf<E> = E extends Entity<infer T> ? Known<T["needs"]> | Known<T["writeNeeds"]> : never

/** The errors that the hooks of any of the entities raise. */
export type HookErrorOf<E> = E extends Entity<infer T> ? Known<T["writeError"]> : never

/** Runs a statement through `Repo`, so soft delete, tenants, hooks and audit apply. No result holds a password. */
export const run = <E>(
  plan: Plan<E>,
  options: RunOptions = {},
): Effect.Effect<Outcome, WriteError | HookErrorOf<E>, ConnProvider | NeedsOf<E>> =>
  operation(() => plan[StepsId].run(options))

/** The time and the tenant, for a statement that needs them, and which server `"mysql"` means. */
export interface SqlOptions extends Sql.Options, SqlFragment.CompileOptions {}

/** The SQL with its values written in, for reading. A password is `<redacted>`, and a UUID yet to be made is zeros. */
export const toSql = (
  plan: Plan,
  dialect: SqlFragment.Dialect,
  options: SqlOptions = {},
): Result.Result<ReadonlyArray<string>, CompileError> =>
  attempt(() =>
    plan[StepsId].fragments(options)
      .filter((fragment) => Result.getOrThrow(SqlFragment.compile(fragment, dialect, options)).sql !== "")
      .map((fragment) => SqlFragment.debug(fragment, dialect, options))
  )
