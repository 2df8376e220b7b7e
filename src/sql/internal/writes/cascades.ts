import type { Definition } from "../../../model/internal/definition.ts"
import { targetOf } from "../../../model/internal/entity.ts"

/** Whether deleting one of the entity's rows can, through references, delete or change another of them. */
export const deleteReachesItself = (definition: Definition): boolean => {
  const sourcesOf = (table: Definition) =>
    table.references
      .filter(({ onDelete }) => onDelete === "cascade" || onDelete === "set null")
      .map((reference) => targetOf(table, reference))
  const sources = new Set(sourcesOf(definition))
  for (const source of sources) {
    if (source.name === definition.name) return true
    for (const further of sourcesOf(source)) sources.add(further)
  }
  return false
}
