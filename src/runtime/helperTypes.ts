// The types that public signatures are built from. Nobody needs to import them, but TypeScript writes them into a user's
// declaration files, and there it can only name what the exports map leads to: "effect-record/types/helpers".

export type { ErrorClass } from "../internal/ErrorClass.ts"
export type { DecimalType, EnumType, IntegerType } from "../model/ColumnType.ts"
export type { Embedded } from "../model/internal/tree/ast.ts"
export type { StructSchema } from "../model/internal/define/options.ts"
export type { HashedField, Writable } from "../model/internal/hashed.ts"
export type {
  BooleanExpr,
  Compatible,
  FilterPairs,
  NotExpr,
  Nullish,
  NullOf,
  Numeric,
  Pairs,
  Present,
  Services,
  Simplify,
  Widen,
} from "../model/internal/typeLevel.ts"
export type { HasKeys, ParentOf, RelationNeeds } from "../query/clauses/select.ts"
export type { By } from "../query/internal/order.ts"
export type {
  Common,
  Derived,
  FieldsOf,
  FilterFields,
  InScope,
  Narrowed,
  NarrowingStep,
  NeedsOf,
  NullWithOf,
  NumberOperand,
  Operand,
  Promote,
  StoredOf,
  TextExpr,
  Uninferred,
  ValueOf,
} from "../query/internal/typeLevel.ts"
export type { Isolation } from "../sql/dialects/Dialect.ts"
export type { Removal } from "../sql/internal/writes/patch.ts"
export type { StatementError } from "./connection/classify.ts"
export type { Outcome } from "./telemetry/listeners.ts"
export type { Timeouts } from "./connection/provider.ts"
export type { Shown } from "./read/portable.ts"
