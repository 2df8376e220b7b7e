import type { ColumnType } from "../../model/ColumnType.ts"
import { invalid } from "../../model/internal/failure.ts"
import { isPassword } from "../../model/internal/hashed.ts"
import type { BuiltIn, Node } from "../../model/internal/tree/ast.ts"
import { type Expr, makeExpr } from "../../model/internal/tree/handles.ts"
import { carryingErrors, standalone } from "../../model/internal/tree/operand.ts"
import type { Codec } from "../../model/internal/values/codec.ts"

/** Only a password's own column is read as a `Hash`. Anything computed from it would show as plain text. */
const withoutPassword = (node: Node): Node =>
  node.args.some(isPassword) && !(node._tag === "Aggregate" && node.name === "count")
    ? invalid(undefined, "An expression cannot read a password. Select its column, and use Hashed.verify.")
    : node

export const expr = (build: () => Node): Expr<never, never, never> =>
  makeExpr(carryingErrors(() => withoutPassword(build())))

export const builtIn = (name: BuiltIn, codec: Codec, args: ReadonlyArray<Node>): Node => ({
  _tag: "BuiltIn",
  args,
  codec,
  name,
})

/** An argument that must be of one of these kinds. */
export const argument = (name: string, value: unknown, ...kinds: ReadonlyArray<ColumnType["kind"]>): Node => {
  const node = standalone(value)
  const { kind } = node.codec.type
  return kinds.includes(kind) ? node : invalid(undefined, `Expr.${name} takes ${kinds.join(" or ")}, not ${kind}.`)
}
