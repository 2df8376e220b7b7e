import type { BuiltIn, Node } from "../../model/internal/ast.ts"
import type { Codec } from "../../model/internal/codec.ts"
import type { ColumnType } from "../../model/ColumnType.ts"
import { invalid } from "../../model/internal/failure.ts"
import { type Expr, makeExpr } from "../../model/internal/handles.ts"
import { carryingErrors, standalone } from "../../model/internal/operand.ts"

export const expr = (build: () => Node): Expr<never, never, never> => makeExpr(carryingErrors(build))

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
