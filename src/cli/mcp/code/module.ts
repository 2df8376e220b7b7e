import { namer, pascalCase } from "../../../migrate/schema/pull/names.ts"

const packages = { effect: ["Schema"], "effect-record": ["Column", "Entity", "Filter", "Lookup"] }

/** A name for a table's constant that hides no import and no global that the code uses. */
export const constantFor = (table: string): string =>
  namer([...Object.values(packages).flat(), "Object", "Exclude"])(pascalCase(table))

/** Declarations, under the imports that they need. */
export const moduleOf = (declarations: ReadonlyArray<string>, ownImports: ReadonlyArray<string> = []): string => {
  const body = declarations.join("\n\n")
  const imports = Object.entries(packages).flatMap(([from, names]) => {
    const used = names.filter((name) => new RegExp(`\\b${name}\\.`).test(body))
    return used.length === 0 ? [] : `import { ${used.join(", ")} } from "${from}"`
  })
  return `${[...imports, ...ownImports].join("\n")}\n\n${body}\n`
}
