import * as Pipeable from "effect/Pipeable"
import * as Result from "effect/Result"
import type { Definition } from "../../model/internal/definition.ts"
import { attempt, invalid } from "../../model/internal/failure.ts"
import { type Embedded, FragmentTypeId } from "../../model/internal/tree/ast.ts"
import type { Compiler } from "./render/compiler.ts"

/** SQL with its parameters, independent of any dialect until it is compiled. */
export interface SqlFragment extends Embedded, Pipeable.Pipeable {}

export class Fragment extends Pipeable.Class implements SqlFragment {
  readonly [FragmentTypeId] = true
  readonly render: (compiler: Compiler) => string
  /** The entity that it writes, so that an error can name fields. */
  readonly definition: Definition | undefined

  constructor(render: (compiler: Compiler) => string, definition?: Definition) {
    super()
    this.render = render
    this.definition = definition
  }
}

export const fragmentOf = (value: unknown): Fragment =>
  value instanceof Fragment
    ? value
    : invalid(undefined, "Expected an SqlFragment. Write SQL as SqlFragment.sql`…`, and not as a string.")

/** Text that the user wrote, and vouches for. */
export const handWritten = (compiler: Compiler, text: unknown): string => {
  if (typeof text !== "string" || text.includes("\0")) return invalid(undefined, "SQL must be text without U+0000.")
  compiler.handWritten = true
  return text
}

/** Builds fragments, or one that carries the reason why they could not be built. */
export const fragments = (build: () => ReadonlyArray<SqlFragment>): ReadonlyArray<SqlFragment> =>
  Result.getOrElse(attempt(build), (error) => [
    new Fragment(() => {
      throw error
    }),
  ])

export const fragment = (build: () => SqlFragment): SqlFragment => fragments(() => [build()])[0]
