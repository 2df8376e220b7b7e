// What the parser makes of a statement. Each `at` is an index into its text.

/** A name, with the table or the database schema that stands before its dot. */
export interface Name {
  readonly at: number
  readonly qualifier?: string
  readonly name: string
}

/** A number keeps its digits until its column says what kind of number it is. */
export type Value =
  | { readonly _tag: "Literal"; readonly at: number; readonly value: string | boolean | null }
  | { readonly _tag: "Number"; readonly at: number; readonly digits: string }
  | { readonly _tag: "Parameter"; readonly at: number; readonly number: number }

export type Operand = Value | { readonly _tag: "Column"; readonly column: Name }

export type Operator = "==" | "!=" | "<=" | ">=" | "<" | ">" | "~"

export type Condition =
  | { readonly _tag: "Compare"; readonly column: Name; readonly operator: Operator; readonly operand: Operand }
  | { readonly _tag: "And" | "Or"; readonly parts: ReadonlyArray<Condition> }

export interface Join {
  readonly kind: "left" | "inner"
  readonly table: Name
  /** The field that holds the reference, where there are several. */
  readonly via: Name | undefined
}

export interface Sort {
  readonly column: Name
  readonly descending: boolean
}

export interface Range {
  readonly from: number
  readonly to: number
}

export interface Get {
  readonly _tag: "Get"
  readonly distinct: boolean
  readonly table: Name
  readonly joins: ReadonlyArray<Join>
  /** The name `_` is every column. */
  readonly columns: ReadonlyArray<Name>
  readonly where: ReadonlyArray<Condition>
  readonly sorts: ReadonlyArray<Sort>
  readonly range: Range | undefined
}

export interface Assignment {
  readonly column: Name
  readonly value: Value
}

export interface Add {
  readonly _tag: "Add"
  readonly table: Name
  readonly values: ReadonlyArray<Assignment>
}

export interface Update {
  readonly _tag: "Set"
  readonly table: Name
  readonly values: ReadonlyArray<Assignment>
  readonly where: Condition | "all"
}

export interface Del {
  readonly _tag: "Del"
  readonly table: Name
  readonly where: Condition | "all"
}

export interface NewColumn {
  readonly name: Name
  readonly type: Name
  readonly sizes: ReadonlyArray<number>
  readonly nullable: boolean
  readonly primaryKey?: boolean
  readonly unique?: boolean
  readonly default?: Value
  readonly comment?: string
}

export interface Make {
  readonly _tag: "Make"
  readonly table: Name
  readonly columns: ReadonlyArray<NewColumn>
  readonly unique: ReadonlyArray<ReadonlyArray<Name>>
}

export interface Index {
  readonly _tag: "Index"
  readonly name: Name
  readonly table: Name
  readonly columns: ReadonlyArray<Name>
  readonly unique: boolean
}

export type Form = Get | Add | Update | Del | Make | Index

/** A parsed statement: plain data, with the text that it came from. */
export type Statement = Form & { readonly text: string }

export const spelling = ({ qualifier, name }: Name): string => qualifier === undefined ? name : `${qualifier}.${name}`
