import { invalid } from "../../model/internal/failure.ts"
import type { Node, Operator } from "../../model/internal/tree/ast.ts"
import { type Expr, isExpr } from "../../model/internal/tree/handles.ts"
import { nodeOf, operand, standalone } from "../../model/internal/tree/operand.ts"
import type { Nullish, Numeric } from "../../model/internal/typeLevel.ts"
import { computed } from "../../model/internal/values/codec.ts"
import { scaleOf, widestDecimal } from "../../model/internal/values/types.ts"
import { builtIn, expr } from "../internal/expr.ts"
import { decimalResult, numberBeside, promote, resultCodec } from "../internal/promote.ts"
import type { Common, Derived, NumberOperand } from "../internal/typeLevel.ts"

/** An operator on two numbers. `Extra` is `null` where the divisor can be zero. */
export type Arithmetic<Extra = never> = <Left extends NumberOperand, Right extends NumberOperand>(
  left: Left,
  right: Right,
) => Derived<Common<Left | Right> | Extra, Left | Right>

/** A quotient of decimals has this many more decimals than its dividend. */
const quotientDigits = 4

export const arithmeticNode = (operator: Operator, left: Node, right: Node): Node => {
  const types = [left.codec.type, right.codec.type]
  const [a, b] = types.map(scaleOf)
  const promoted = promote(types)
  if (operator === "%" && promoted.kind !== "integer") invalid(undefined, "Expr.mod takes integers.")
  const type = promoted.kind !== "decimal" || operator === "+" || operator === "-"
    ? promoted
    : decimalResult(types, operator === "*" ? a + b : Math.min(a + quotientDigits, widestDecimal.scale))
  return { _tag: "Arithmetic", args: [left, right], codec: resultCodec(left, type), operator }
}

const arithmetic = (operator: Operator) => (left: unknown, right: unknown) =>
  expr(() => {
    const first = isExpr(left) ? nodeOf(left) : isExpr(right) ? nodeOf(right) : standalone(left)
    // What is added to a column is in that column's own terms; a factor is a plain number.
    const beside = computed(first.codec).transformed && (operator === "+" || operator === "-") ? operand : numberBeside
    return arithmeticNode(operator, beside(first, left), beside(first, right))
  })

/**
 * The sum. Decimals stay exact.
 *
 * @example
 * ```ts
 * Repo.update(Accounts, id, { balance: Expr.add(Accounts.columns.balance, amount) })
 * ```
 */
export const add: Arithmetic = arithmetic("+")

/** The difference. */
export const sub: Arithmetic = arithmetic("-")

/** The product. */
export const mul: Arithmetic = arithmetic("*")

/** The quotient: truncated for integers, rounded to four more places for decimals, and NULL for a divisor of zero. */
export const div: Arithmetic<null> = arithmetic("/")

/** The remainder of two integers, with the sign of the first. NULL for a divisor of zero. */
export const mod: Arithmetic<null> = arithmetic("%")

/** The value without its sign. */
export const abs = <X extends Expr<Nullish<Numeric>>>(value: X): Derived<Common<X>, X> =>
  expr(() => builtIn("abs", resultCodec(nodeOf(value), promote([nodeOf(value).codec.type])), [nodeOf(value)]))
