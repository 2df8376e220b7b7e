// As runtime/helperTypes.ts, for this entry point: "effect-record/types/qailHelpers".

export type {
  Add,
  Assignment,
  Condition,
  Del,
  Form,
  Get,
  Index,
  Join,
  Make,
  Name,
  NewColumn,
  Operand,
  Operator,
  Range,
  Sort,
  Update,
  Value,
} from "./syntax/tree.ts"
