import * as Predicate from "effect/Predicate"
import type * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import type { ColumnType } from "../../ColumnType.ts"
import * as Types from "./types.ts"

declare module "effect/Schema" {
  namespace Annotations {
    interface Annotations {
      /** The storage type that a `Column` schema names. */
      readonly columnType?: ColumnType | undefined
    }
  }
}

export interface Inferred {
  readonly type: ColumnType
  /** The schema reads NULL as `null`. */
  readonly acceptsNull: boolean
  /** The schema reads NULL as a missing key. */
  readonly optional: boolean
  /** The decoded value is an `Option`. */
  readonly option: boolean
  /** Decoding does no more than put the value in an `Option`. */
  readonly onlyWrapped: boolean
  readonly literals: ReadonlyArray<string | number> | undefined
  /** Decoding changes the value. */
  readonly transformed: boolean
  /** The schema refuses values that the column would take. */
  readonly constrained: boolean
}

const checksOf = (checks: ReadonlyArray<SchemaAST.Check<never>> = []): Array<SchemaAST.Check<never>> =>
  checks.flatMap((check) => check._tag === "FilterGroup" ? [check, ...checksOf(check.checks)] : [check])

// An annotation lands on the schema's last check, so one made before `.check(…)` is on an earlier one.
const annotationsOf = (ast: SchemaAST.AST): Array<Schema.Annotations.Annotations | undefined> => [
  ast.annotations,
  ...checksOf(ast.checks).map((check) => check.annotations),
]

/** The type that a `Column` schema names. */
export const declaredType = (ast: SchemaAST.AST): ColumnType | undefined =>
  annotationsOf(ast).findLast((annotations) => annotations?.columnType !== undefined)?.columnType

const builtInName = (annotations: Schema.Annotations.Annotations | undefined): string | undefined =>
  Predicate.hasProperty(annotations?.representation, "id")
    ? String(annotations.representation.id).replace("effect/schema/", "")
    : undefined

const declarations: Readonly<Record<string, ColumnType>> = {
  BigDecimal: Types.widestDecimal,
  DateTimeUtc: Types.timestamp,
  Date: { kind: "timestamp", as: "Date" },
  Uint8Array: Types.bytes,
}

const integerChecks: ReadonlySet<string | undefined> = new Set(["isInt", "isInt32", "isUint32"])

const typeOfLiteral = (literal: SchemaAST.LiteralValue): ColumnType => {
  if (typeof literal === "number") return Number.isSafeInteger(literal) ? Types.safeInteger : Types.double
  return typeof literal === "string" ? Types.text : typeof literal === "bigint" ? Types.bigInteger : Types.boolean
}

const typeOfMember = (ast: SchemaAST.AST): ColumnType => {
  switch (ast._tag) {
    case "String":
    case "TemplateLiteral":
      return Types.text
    case "Number":
      return annotationsOf(ast).some((each) => integerChecks.has(builtInName(each))) ? Types.safeInteger : Types.double
    case "BigInt":
      return Types.bigInteger
    case "Boolean":
      return Types.boolean
    case "Literal":
      return typeOfLiteral(ast.literal)
    case "Declaration":
      return declarations[builtInName(ast.annotations) ?? ""] ?? Types.json
    default:
      return Types.json
  }
}

const commonType = (types: ReadonlyArray<ColumnType>): ColumnType => {
  if (new Set(types.map((type) => JSON.stringify(type))).size === 1) return types[0]
  if (types.length === 0) return Types.text
  if (types.every((type) => type.kind === "text" || type.kind === "uuid")) return Types.text
  const isNumber = (type: ColumnType) => type.kind === "float" || (type.kind === "integer" && type.bits < 64)
  return types.every(isNumber) ? Types.double : Types.json
}

const impliedByStorage = (check: SchemaAST.Check<never>): boolean =>
  check.annotations?.columnType !== undefined || ["isInt", "isFinite"].includes(builtInName(check.annotations) ?? "")

/** Works out how a schema is stored, from its encoded side. */
export const inferType = (root: SchemaAST.AST): Inferred => {
  const types: Array<ColumnType> = []
  const literals: Array<string | number> = []
  let acceptsNull = false
  let optional = SchemaAST.isOptional(SchemaAST.toEncoded(root))
  let transformations = 0
  let constrained = false
  let wholeOnly = false

  const addLiteral = (literal: SchemaAST.LiteralValue, type = typeOfLiteral(literal)) => {
    types.push(type)
    if (typeof literal === "string" || typeof literal === "number") literals.push(literal)
    else constrained = true
  }

  const visitSuspended = (ast: SchemaAST.Suspend): void => {
    try {
      return visit(ast.thunk())
    } catch {
      // It names a schema that is still being defined. Only a recursive one does, and that is JSON.
      types.push(Types.json)
    }
  }

  const visit = (ast: SchemaAST.AST): void => {
    const declared = declaredType(ast)
    if (!checksOf(ast.checks).every(impliedByStorage)) constrained = true
    wholeOnly ||= annotationsOf(ast).some((each) => builtInName(each) === "isInt")
    transformations += ast.encoding?.length ?? 0
    if (declared?.kind === "json") types.push(declared)
    else if (ast.encoding !== undefined) visit(ast.encoding[ast.encoding.length - 1].to)
    else if (declared?.kind === "text" && declared.enum) {
      for (const each of declared.enum.values) addLiteral(each, declared)
    } else if (declared !== undefined) types.push(declared)
    else if (ast._tag === "Union") ast.types.forEach(visit)
    else if (ast._tag === "Suspend") visitSuspended(ast)
    else if (ast._tag === "Null") acceptsNull = true
    else if (ast._tag === "Undefined") optional = true
    else if (ast._tag === "Literal") addLiteral(ast.literal)
    else if (ast._tag === "Enum") ast.enums.forEach(([, value]) => addLiteral(value))
    else {
      constrained ||= ast._tag === "TemplateLiteral"
      types.push(typeOfMember(ast))
    }
  }
  visit(root)

  const type = commonType(types)
  const closed = literals.length > 0 && literals.length === types.length && type.kind !== "json"
  const longest = Math.max(Types.indexedLength, ...literals.map((literal) => String(literal).length))
  const transformed = transformations > 0
  const option = (acceptsNull || optional) && builtInName(root.annotations) === "Option"
  const wrapped = option && transformations === 1 && root._tag === "Declaration" ? root.typeParameters[0] : undefined
  return {
    type: closed && type.kind === "text" ? { ...type, length: longest } : type,
    acceptsNull,
    optional,
    option,
    onlyWrapped: wrapped !== undefined && inferType(wrapped).type.kind === type.kind,
    literals: closed ? literals : undefined,
    transformed,
    constrained: constrained || transformed || type.kind === "json" || (!closed && types.length !== 1) ||
      (wholeOnly && type.kind !== "integer"),
  }
}
