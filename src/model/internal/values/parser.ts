import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Schema from "effect/Schema"
import * as SchemaJITCompiler from "effect/schema/SchemaJITCompiler"
import type * as SchemaAST from "effect/SchemaAST"
import * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaParser from "effect/SchemaParser"
import { reject } from "../failure.ts"

const formatIssue = SchemaIssue.makeFormatterDefault()

/** A synchronous decoder that throws `Rejected`. It is compiled on first use, so that defining entities is cheap. */
export const parser = <A = unknown>(ast: SchemaAST.AST, options?: SchemaAST.ParseOptions): (input: unknown) => A => {
  let parse: ((input: unknown) => Effect.Effect<A, SchemaIssue.Issue>) | undefined
  return (input) => {
    if (parse === undefined) {
      SchemaJITCompiler.enable(ast)
      parse = SchemaParser.decodeUnknownEffect(Schema.make<Schema.Codec<A, unknown>>(ast), options)
    }
    const result = parse(input)
    const exit: Exit.Exit<A, SchemaIssue.Issue> = isExit(result) ? result : Effect.runSyncExit(result)
    if (exit._tag === "Success") return exit.value
    const issue = Cause.squash(exit.cause)
    if (!SchemaIssue.isIssue(issue)) throw issue
    return reject(formatIssue(issue).replace(/\n\s*/g, " "))
  }
}

const isExit = <A, E>(effect: Effect.Effect<A, E>): effect is Exit.Exit<A, E> => Exit.isExit(effect)
