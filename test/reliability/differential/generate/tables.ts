import { columnTypes, Flag, Instant, Int32, Int8, keyTypes, Varchar } from "../columnTypes.ts"
import type { Dice } from "../dice.ts"
import { boolean, call } from "../syntax.ts"
import type { Field, Reference, Table, Tables } from "../tables.ts"
import { literal, sample } from "./values.ts"

const names = ["a", "order", "userName", "a.b", "it's", "x?y", "é"]

const required = (name: string, type: Field["type"]): Field => ({ name, type, nullable: false })

/** SQLite refuses most of what is asked about a wide number, so there are fewer of those. */
const typeAmong = (dice: Dice, types: ReadonlyArray<Field["type"]>) =>
  dice.pick(dice.chance(0.4) ? types : types.filter(({ wide }) => !wide))

const dataField = (dice: Dice, index: number): Field => {
  const type = typeAmong(dice, columnTypes)
  const nullable = dice.chance(0.45)
  return { name: names[index], type, nullable, default: dice.maybe(0.25, () => sample(dice, type)) }
}

const maintainedFields = (dice: Dice): Array<Field> => [
  ...dice.subset([required("version", dice.pick([Int8, Int32]))], 0.5),
  ...dice.subset([required("createdAt", Instant), required("updatedAt", Instant)], 0.3),
  ...dice.subset([dice.pick([{ name: "deletedAt", type: Instant, nullable: true }, required("active", Flag)])], 0.5),
]

const check = (dice: Dice, table: string, { name, type }: Field) =>
  call("neq", boolean, { op: "column", table, field: name, type }, literal(type, sample(dice, type)))

interface Tenancy {
  readonly hasTenant: boolean
  readonly hasTenantInKey: boolean
}

const table = (dice: Dice, name: string, { hasTenant, hasTenantInKey }: Tenancy, parentKey?: Field): Table => {
  const id = required("id", typeAmong(dice, keyTypes))
  const key = parentKey && dice.chance(0.3) ? [id, required("part", typeAmong(dice, keyTypes))] : [id]
  const data = dice.list(3, names.length, (index) => dataField(dice, index))
  const maintained = maintainedFields(dice)
  const links = [
    ...parentKey ? [{ field: { ...parentKey, name: "parentId", nullable: dice.chance(0.6) }, to: "parents" }] : [],
    ...dice.subset([{ field: { ...id, name: "previousId", nullable: true }, to: name }], key.length === 1 ? 0.25 : 0),
  ]
  const onDelete = ({ nullable }: Field): Reference["onDelete"] =>
    dice.pick(["cascade", "cascade", "restrict", "no action", nullable && !hasTenantInKey ? "set null" : "cascade"])
  const keyable = data.filter(({ type }) => keyTypes.includes(type))
  const softDeletes = maintained.some(({ name }) => name === "deletedAt" || name === "active")
  return {
    name,
    fields: [
      ...key,
      ...hasTenant ? [required("org", Varchar)] : [],
      ...links.map(({ field }) => field),
      // No reference, so it can name a parent that is gone, or another tenant's.
      ...parentKey ? [{ ...parentKey, name: "peerId", nullable: true }] : [],
      ...data,
      ...maintained,
    ],
    key: key.map(({ name }) => name),
    hasTenantInKey,
    increments: key.length === 1 && !hasTenantInKey && id.type.kind === "int" && dice.chance(0.3),
    unique: dice.subset([keyable.slice(0, 1), keyable.slice(1, 3)], 0.5)
      .filter((fields) => fields.length > 0)
      .map((fields) => ({ fields: fields.map(({ name }) => name), live: softDeletes && dice.chance(0.5) })),
    checks: dice.subset(keyable, 0.25).map((field) => check(dice, name, field)),
    references: links.map(({ field, to }) => ({ field: field.name, to, onDelete: onDelete(field) })),
    hasHook: dice.chance(0.2),
  }
}

export const tables = (dice: Dice): Tables => {
  const hasTenant = dice.chance(0.35)
  const tenancy = { hasTenant, hasTenantInKey: hasTenant && dice.chance(0.5) }
  const parents = table(dice, "parents", tenancy)
  return { parents, children: table(dice, "children", tenancy, parents.fields[0]) }
}
