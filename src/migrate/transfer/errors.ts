import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import type { ErrorClass } from "../../internal/ErrorClass.ts"
import type { Details } from "../../model/errors.ts"

const ImportErrorBase: ErrorClass<"ImportError"> = Data.TaggedError("ImportError")

/** A line of an import cannot be read or stored, so none is. `cause` is the write's own error, if it got that far. */
export class ImportError extends ImportErrorBase<
  Details & { readonly line: number; readonly fields: ReadonlyArray<string>; readonly cause?: unknown }
> {}

export const badLine = (line: number, problem: string, fields: ReadonlyArray<string> = []): never => {
  throw new ImportError({ line, fields, message: `line ${line}: ${problem}` })
}

/** Runs code that throws `ImportError`. */
export const importing = <A>(evaluate: () => A): Effect.Effect<A, ImportError> => {
  try {
    return Effect.succeed(evaluate())
  } catch (thrown) {
    if (thrown instanceof ImportError) return Effect.fail(thrown)
    throw thrown
  }
}
