import * as Nodes from "../../model/internal/tree/nodes.ts"
import { integerCodec, textCodec } from "../../model/internal/values/codec.ts"
import { argument, builtIn, expr } from "../internal/expr.ts"
import { wholeNumber } from "../internal/step.ts"
import type { Derived, TextExpr } from "../internal/typeLevel.ts"

/** A function of one text. */
export type TextFunction<A> = <X extends TextExpr>(text: X) => Derived<A, X>

const ofText = (name: "lower" | "upper" | "trim" | "concat" | "replace") => (...texts: ReadonlyArray<unknown>) =>
  expr(() => builtIn(name, textCodec, texts.map((text) => argument(name, text, "text"))))

/** In lower case, non-ASCII letters too. */
export const lower: TextFunction<string> = ofText("lower")

/** In upper case, non-ASCII letters too. A letter never becomes two, so `ß` stays. */
export const upper: TextFunction<string> = ofText("upper")

/** Without the spaces at both ends. */
export const trim: TextFunction<string> = ofText("trim")

/** The number of characters. */
export const length: TextFunction<number> = (text) =>
  expr(() => builtIn("length", integerCodec, [argument("length", text, "text")]))

/** The texts joined. NULL if any is. */
export const concat: <Parts extends readonly [string | TextExpr, ...Array<string | TextExpr>]>(
  ...parts: Parts
) => Derived<string, Parts[number]> = ofText("concat")

/** The text with each `search` in it replaced. */
export const replace: <X extends TextExpr, Search extends string | TextExpr, With extends string | TextExpr>(
  text: X,
  search: Search,
  replacement: With,
) => Derived<string, X | Search | With> = ofText("replace")

const restOfText = 2 ** 30

/** Up to `length` characters from `start`, which counts from 1. */
export const substring = <X extends TextExpr>(
  text: X,
  start: number,
  length: number = restOfText,
): Derived<string, X> =>
  expr(() =>
    builtIn("substring", textCodec, [
      argument("substring", text, "text"),
      Nodes.value(integerCodec, Math.min(restOfText - 1, wholeNumber("The start of a substring", start, 1))),
      Nodes.value(integerCodec, Math.min(restOfText, wholeNumber("The length of a substring", length, 0))),
    ])
  )
