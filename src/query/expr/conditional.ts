import type { Embedded, Node } from "../../model/internal/tree/ast.ts"
import type { Expr } from "../../model/internal/tree/handles.ts"
import { conditionOf } from "../../model/internal/tree/operand.ts"
import type { Nullish, NullOf, Numeric } from "../../model/internal/typeLevel.ts"
import { builtIn, expr } from "../internal/expr.ts"
import { unify } from "../internal/promote.ts"
import type { Common, NeedsOf, NullWithOf, NumberOperand, Operand, ValueOf } from "../internal/typeLevel.ts"
import { add } from "./arithmetic.ts"

type Last<Items> = Items extends readonly [...ReadonlyArray<unknown>, infer Item] ? Item : never

/** A choice among values that passes over NULL, so that it is NULL only if the last one can be. */
export type Choice = <
  First extends Expr,
  Rest extends readonly [Operand<ValueOf<First>>, ...Array<Operand<ValueOf<First>>>],
>(
  first: First,
  ...rest: Rest
) => Expr<
  Common<First | Rest[number]> | NullOf<ValueOf<Last<Rest>>>,
  NeedsOf<First | Rest[number]>,
  NullWithOf<Last<Rest>>
>

const choice = (name: "coalesce" | "least" | "greatest"): Choice => (...values: ReadonlyArray<unknown>) =>
  expr(() => {
    const { args, codec } = unify(values)
    // Flattened, since some dialects repeat each argument, and a fold would double at each step.
    const isSame = (arg: Node) => arg._tag === "BuiltIn" && arg.name === name
    return builtIn(name, codec, args.flatMap((arg) => isSame(arg) ? arg.args : arg))
  })

/** The first value that is not NULL. */
export const coalesce: Choice = choice("coalesce")

/** The smallest value that is not NULL. */
export const least: Choice = choice("least")

/** The largest value that is not NULL. */
export const greatest: Choice = choice("greatest")

type Condition = Expr<Nullish<boolean>> | Embedded

type Branch = readonly [when: Condition, then: unknown]

const choose = (branches: ReadonlyArray<Branch>, otherwise: unknown) =>
  expr(() => {
    const { args, codec } = unify([...branches.map(([, then]) => then), otherwise])
    const pairs = branches.flatMap(([when], index) => [conditionOf(when), args[index]])
    return { _tag: "Case", args: [...pairs, args[branches.length]], codec }
  })

const caseOf: <const Branches extends readonly [Branch, ...Array<Branch>], const Otherwise>(
  branches: Branches,
  otherwise: Otherwise,
) => Expr<
  Common<Branches[number][1] | Otherwise> | NullOf<ValueOf<Branches[number][1] | Otherwise>>,
  NeedsOf<Branches[number][number] | Otherwise>,
  NullWithOf<Branches[number][1] | Otherwise>
> = choose

export {
  /**
   * The value of the first branch whose condition holds.
   *
   * @example
   * ```ts
   * Expr.case([[Filter.gt(Orders.columns.total, 100), "large"]], "small")
   * ```
   */
  caseOf as case,
}

/** `value` plus `amount` where the condition holds, and `value` elsewhere. */
export const addIf = <X extends Expr<Nullish<Numeric>>, Amount extends NumberOperand, When extends Condition>(
  value: X,
  amount: Amount,
  condition: When,
): Expr<Common<X | Amount> | NullOf<ValueOf<X | Amount>>, NeedsOf<X | Amount | When>, NullWithOf<X | Amount>> =>
  choose([[condition, add(value, amount)]], value)
