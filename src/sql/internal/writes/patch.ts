import { columnOf, type Definition, type Field } from "../../../model/internal/definition.ts"
import { invalid } from "../../../model/internal/failure.ts"
import { isHashed, isPassword } from "../../../model/internal/hashed.ts"
import type { Node, Select } from "../../../model/internal/tree/ast.ts"
import { isEmbedded, isExpr } from "../../../model/internal/tree/handles.ts"
import * as Nodes from "../../../model/internal/tree/nodes.ts"
import { operand } from "../../../model/internal/tree/operand.ts"
import { computed, integerCodec, textCodec } from "../../../model/internal/values/codec.ts"
import { identityOf, type Stored } from "../../../model/internal/values/stored.ts"
import { integerRange, safeInteger, scaleOf, unbounded } from "../../../model/internal/values/types.ts"
import { builtIn } from "../../../query/internal/expr.ts"
import {
  checkTenant,
  encodeField,
  fieldsObject,
  liveMark,
  storedInteger,
  storedTime,
  type Supplied,
  valueIn,
} from "./rows.ts"

export interface Assignment {
  readonly field: Field
  readonly node: Node
}

/** PostgreSQL and MySQL would cut a text whose excess is all spaces. They are given one that they refuse. */
const uncut = (node: Node, length: number): Node => {
  const isTooLong = Nodes.compare(">", builtIn("length", integerCodec, [node]), Nodes.value(integerCodec, length))
  const refused = Nodes.value(textCodec, "?".repeat(length + 1))
  return { _tag: "Case", args: [isTooLong, refused, node], codec: computed(node.codec) }
}

/** An expression as the value of a field. Only conversions that all databases make alike are implied. */
export const assignable = (definition: Definition, field: Field, node: Node): Node => {
  if (isHashed(field) !== isPassword(node)) {
    const problem = isHashed(field)
      ? "is a password, and an expression cannot be hashed. Give a value"
      : "is no password, and would show the hash that is copied into it"
    invalid(definition.name, `"${field.name}" ${problem}.`)
  }
  const [from, to] = [node.codec.type, field.codec.type]
  if ((from.kind === "float" && to.kind !== "float") || (from.kind === "decimal" && to.kind === "integer")) {
    invalid(
      definition.name,
      `"${field.name}" is ${to.kind}, and its new value is ${from.kind}. Convert it with Expr.cast.`,
    )
  }
  if (from.kind === "text" && to.kind === "text" && to.enum === undefined && field !== definition.tenant) {
    return to.length !== undefined && (from.length ?? Infinity) > to.length ? uncut(node, to.length) : node
  }
  const rounds = to.kind === "decimal" && scaleOf(from) > to.scale
  return rounds ? { _tag: "Cast", args: [node], codec: computed(field.codec) } : node
}

const maintained = (definition: Definition, field: Field): string | undefined => {
  if (field === definition.version) return "rises by itself. To check it, pass it as the option { version }"
  if (field === definition.updatedAt) return "is set by every write. Leave it out"
  return field === definition.softDelete?.field ? "is set by Repo.delete and Repo.restore. Leave it out" : undefined
}

/** The fields that a patch sets. It may repeat `key`, the key of the row that it is for, but not change it. */
export const assignmentsOf = (
  definition: Definition,
  patch: unknown,
  supplied: Supplied,
  key?: ReadonlyArray<Stored>,
): Array<Assignment> => {
  const input = fieldsObject(definition, patch, "a patch")
  const assignments: Array<Assignment> = []
  for (const field of definition.fields) {
    const value = valueIn(input, field.name)
    if (value === undefined) continue
    const problem = maintained(definition, field)
    if (problem !== undefined) invalid(definition.name, `"${field.name}" ${problem}.`)
    if (field === definition.tenant) {
      checkTenant(definition, encodeField(definition, field, value), supplied)
    } else if (definition.key.includes(field)) {
      const repeated = key !== undefined && !isExpr(value) &&
        identityOf([encodeField(definition, field, value)]) === identityOf([key[definition.key.indexOf(field)]])
      if (!repeated) invalid(definition.name, `"${field.name}" is the key, which an update cannot change.`)
    } else if (isExpr(value) || isEmbedded(value)) {
      const node = operand(columnOf(definition.table, field), value)
      assignments.push({ field, node: assignable(definition, field, node) })
    } else {
      assignments.push({ field, node: Nodes.value(field.codec, encodeField(definition, field, value)) })
    }
  }
  return assignments
}

const maxVersion = ({ codec: { type } }: Field): bigint => integerRange(type.kind === "integer" ? type : safeInteger)[1]

export const versionAfter = (field: Field, version: Stored): Stored =>
  storedInteger(field, BigInt(String(version)) % maxVersion(field) + 1n)

const nextVersion = (definition: Definition, field: Field): Node => {
  const column = columnOf(definition.table, field)
  const { type } = field.codec
  const constant = (value: bigint) => Nodes.value(field.codec, storedInteger(field, value))
  const codec = computed(field.codec, unbounded(type))
  const next: Node = { _tag: "Arithmetic", args: [column, constant(1n)], codec, operator: "+" }
  return Nodes.when(Nodes.compare(">=", column, constant(maxVersion(field))), constant(1n), next)
}

/** What every change to a row also sets. */
export const stamps = (definition: Definition, { now }: Supplied): Array<Assignment> => {
  const { version, updatedAt } = definition
  return [
    ...(version === undefined ? [] : [{ field: version, node: nextVersion(definition, version) }]),
    ...(updatedAt === undefined
      ? []
      : [{ field: updatedAt, node: Nodes.value(updatedAt.codec, storedTime(updatedAt, now)) }]),
  ]
}

/** Marks a row as soft-deleted, or as live again. */
export const deletionMark = (definition: Definition, deleted: boolean, { now }: Supplied): Assignment => {
  const softDelete = definition.softDelete ?? invalid(definition.name, "it has no softDelete option.")
  const { field, flag } = softDelete
  const value = deleted ? flag ?? storedTime(field, now) : liveMark(softDelete)
  return { field, node: Nodes.value(field.codec, value) }
}

export type Removal = "delete" | "restore" | "hard-delete"

/** The rows that a removal applies to, and what it sets in them. Without `set`, it is a DELETE. */
export const removalOf = (
  definition: Definition,
  removal: Removal,
  rows: Select,
  supplied: Supplied,
): { target: Select; set?: Array<Assignment> } => {
  if (removal === "hard-delete") return { target: { ...rows, withDeleted: "all" } }
  if (removal === "delete" && definition.softDelete === undefined) return { target: rows }
  return {
    target: { ...rows, onlyDeleted: removal === "restore" },
    set: [...stamps(definition, supplied), deletionMark(definition, removal === "delete", supplied)],
  }
}
