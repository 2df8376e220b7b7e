import * as DateTime from "effect/DateTime"
import { objectFlattener } from "../../../internal/generate.ts"
import { ValidationError } from "../../../model/errors.ts"
import {
  type Definition,
  type Field,
  isUuidGenerated,
  namesOf,
  type SoftDelete,
} from "../../../model/internal/definition.ts"
import { about, invalid, quoteAll, reasonOf } from "../../../model/internal/failure.ts"
import { isConstant } from "../../../model/internal/tree/nodes.ts"
import { columnNamed, isFieldObject, storedBeside, unknownField } from "../../../model/internal/tree/operand.ts"
import { identityOf, type Stored } from "../../../model/internal/values/stored.ts"
import { storedTenant } from "../render/visibility.ts"

// From the rows and keys that users pass to checked, stored values.

/** What a write needs from outside, so that building it stays pure. */
export interface Supplied {
  /** Epoch milliseconds. */
  readonly now: number | undefined
  readonly tenant: unknown
  readonly uuid: ((field: Field) => string) | undefined
}

/** Which fields a row gives, and which an INSERT lists. Rows that agree share one. */
export interface Layout {
  readonly key: string
  readonly given: ReadonlyArray<boolean>
  readonly listed: ReadonlyArray<Field>
}

export interface NewRow {
  /** By field. `undefined` where the database supplies the value. */
  readonly cells: Array<Stored | undefined>
  readonly layout: Layout
  readonly input: Readonly<Record<string, unknown>>
}

const invalidValue = (definition: Definition, field: Field, problem: string, index?: number): never => {
  const place = index === undefined ? "" : ` in the row at index ${index}`
  throw new ValidationError({
    ...about(definition.name, `"${field.name}"${place} ${problem}.`),
    fields: [field.name],
    index,
  })
}

export const encodeField = (definition: Definition, field: Field, value: unknown, index?: number): Stored => {
  try {
    return field.codec.encode(value)
  } catch (thrown) {
    return invalidValue(definition, field, `is not valid. ${reasonOf(thrown)}`, index)
  }
}

export const storedTime = ({ name, codec: { type }, table }: Field, now: number | undefined): Stored => {
  if (now === undefined) return invalid(table?.name, `"${name}" needs the time. Pass it as { now }.`)
  return type.kind === "integer" && type.bits === 64 ? BigInt(now) : now
}

export const storedInteger = ({ codec: { type } }: Field, value: bigint): Stored =>
  type.kind === "integer" && type.bits === 64 ? value : Number(value)

export const millisOf = (time: DateTime.DateTime | undefined): number | undefined =>
  time && DateTime.toEpochMillis(time)

/** What the soft-delete field holds in a row that is not deleted. */
export const liveMark = ({ flag }: SoftDelete): Stored => flag === undefined ? null : !flag

type Filler = ((index: number | undefined) => Stored) | undefined

/** How a field that a row leaves out gets its value. `undefined` leaves it to the database. */
export const fillerOf = (definition: Definition, field: Field, supplied: Supplied): Filler => {
  const { generated, default: fallback, codec } = field
  if (field === definition.tenant) {
    const tenant = storedTenant(field, supplied.tenant)
    return () => tenant
  }
  if (field === definition.version) return () => storedInteger(field, 1n)
  if (field === definition.createdAt || field === definition.updatedAt) return () => storedTime(field, supplied.now)
  if (field === definition.softDelete?.field) {
    const mark = liveMark(definition.softDelete)
    return () => mark
  }
  if (isUuidGenerated(field)) {
    return () => supplied.uuid?.(field) ?? invalid(definition.name, `"${field.name}" needs a UUID. Put it in the row.`)
  }
  if (fallback !== undefined && isConstant(fallback)) {
    const { value } = fallback
    return () => value
  }
  if (generated !== undefined || fallback !== undefined) return undefined
  if (codec.nullable) return () => null
  return (index) => {
    try {
      // A JSON column whose schema takes null is not nullable, but its type cannot tell.
      return codec.encode(null)
    } catch {
      return invalidValue(definition, field, "is missing, and has no default", index)
    }
  }
}

export const fieldsObject = (
  definition: Definition,
  input: unknown,
  what: string,
): Readonly<Record<string, unknown>> => {
  if (!isFieldObject(input)) return invalid(definition.name, `${what} must be an object of fields.`)
  const { fields, table } = definition
  let at = 0
  for (const name in input) {
    // Most rows list their fields in the schema's order, which saves looking each up.
    if (name !== fields[at++]?.name && !table.columns.has(name) && Object.hasOwn(input, name)) unknownField(table, name)
  }
  return input
}

/** A field can be named like something that every object inherits. */
export const valueIn = (input: Readonly<Record<string, unknown>>, name: string): unknown => {
  const value = input[name]
  return typeof value === "function" && !Object.hasOwn(input, name) ? undefined : value
}

export const checkTenant = (
  definition: Definition,
  value: Stored | undefined,
  supplied: Supplied,
  index?: number,
): void => {
  const { tenant } = definition
  if (tenant !== undefined && identityOf([value]) !== identityOf([storedTenant(tenant, supplied.tenant)])) {
    invalidValue(definition, tenant, "is not the current tenant. Leave it out", index)
  }
}

type Cells = Array<Stored | undefined>

/** What is kept from one write of an entity to the next. */
interface Encoder {
  readonly flatten: (input: Readonly<Record<string, unknown>>) => Cells
  layout: Layout | undefined
}

const encoders = new WeakMap<Definition, Encoder>()

const encoderOf = (definition: Definition): Encoder => {
  let encoder = encoders.get(definition)
  if (encoder === undefined) {
    const flatten = objectFlattener(definition.fields.map(({ name, codec }) => ({ name, encode: codec.encode })))
    encoders.set(definition, encoder = { flatten, layout: undefined })
  }
  return encoder
}

/** The cells that a row gives. */
const givenCells = (
  definition: Definition,
  { flatten }: Encoder,
  input: Readonly<Record<string, unknown>>,
  index: number | undefined,
): Cells => {
  try {
    return flatten(input)
  } catch {
    // The long way says what is wrong, and where.
    return definition.fields.map((field) =>
      valueIn(input, field.name) === undefined ? undefined : encodeField(definition, field, input[field.name], index)
    )
  }
}

const hasLayout = (cells: Cells, { given }: Layout): boolean => {
  for (let at = 0; at < cells.length; at++) if (given[at] !== (cells[at] !== undefined)) return false
  return true
}

export const encodeRows = (
  definition: Definition,
  inputs: ReadonlyArray<unknown>,
  supplied: Supplied,
  isBatch: boolean,
): Array<NewRow> => {
  if (!Array.isArray(inputs)) invalid(definition.name, "the rows must be an array.")
  const { fields, tenant } = definition
  const encoder = encoderOf(definition)
  const fillers = fields.map((field) => fillerOf(definition, field, supplied))
  const rows = new Array<NewRow>(inputs.length)
  let layouts: Map<string, Layout> | undefined

  const layoutOf = (cells: Cells): Layout => {
    const last = encoder.layout
    if (last !== undefined && hasLayout(cells, last)) return last
    layouts ??= new Map(last && [[last.key, last]])
    const given = cells.map((cell) => cell !== undefined)
    const key = given.map(Number).join("")
    const layout = layouts.get(key) ??
      { key, given, listed: fields.filter(({ index }) => given[index] || fillers[index]) }
    layouts.set(key, layout)
    return encoder.layout = layout
  }

  for (let position = 0; position < inputs.length; position++) {
    const index = isBatch ? position : undefined
    const input = fieldsObject(definition, inputs[position], "a row")
    const cells = givenCells(definition, encoder, input, index)
    const layout = layoutOf(cells)
    for (let at = 0; at < cells.length; at++) if (cells[at] === undefined) cells[at] = fillers[at]?.(index)
    if (tenant !== undefined && layout.given[tenant.index]) {
      checkTenant(definition, cells[tenant.index], supplied, index)
    }
    rows[position] = { cells, layout, input }
  }
  return rows
}

export const isLiveRow = ({ softDelete }: Definition, cells: ReadonlyArray<Stored | undefined>): boolean =>
  softDelete === undefined || cells[softDelete.field.index] === liveMark(softDelete)

/** A key as the values of `definition.key`. */
export const encodeKey = (definition: Definition, key: unknown): Array<Stored> => {
  const { key: fields, table, name } = definition
  if (fields.length > 1 && !isFieldObject(key)) invalid(name, `the key is an object of ${quoteAll(namesOf(fields))}.`)
  return fields.map((field) => {
    const value = fields.length > 1 && isFieldObject(key) ? key[field.name] : key
    if (value === undefined || value === null) invalid(name, `the key has ${value} for "${field.name}".`)
    return storedBeside(columnNamed(table, field.name), value)
  })
}

export const encodeKeys = (definition: Definition, keys: ReadonlyArray<unknown>): Array<Array<Stored>> =>
  Array.isArray(keys)
    ? [...keys].map((key) => encodeKey(definition, key))
    : invalid(definition.name, "the keys must be an array.")
