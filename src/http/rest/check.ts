import * as Predicate from "effect/Predicate"
import { type Definition, maintainedFields, namesOf } from "../../model/internal/definition.ts"
import { invalid, onlyOptions, quoteAll } from "../../model/internal/failure.ts"
import { wholeNumber } from "../../query/internal/step.ts"
import { none } from "../Auth.ts"
import { type AnyOptions, operationNames } from "./options.ts"

const optionNames = ["auth", "name", "omit", "hidden", "readOnly", "list", "commands", "errors", "maxBodyBytes"]

const isSegment = (name: string): boolean => /^[\w-]+$/.test(name)

/** Refuses options that would expose too much, or make an endpoint that cannot work. Throws `InvalidQuery`. */
export const checkOptions = (definition: Definition, name: string, options: AnyOptions): void => {
  const { auth, omit = [], hidden = [], readOnly = [], list = {}, commands = [], maxBodyBytes } = options
  const refuse = (names: ReadonlyArray<string>, problem: string) => {
    if (names.length > 0) invalid(definition.name, `${quoteAll(names)} ${problem}.`)
  }
  onlyOptions(definition.name, options, optionNames)
  if (auth !== none && !Predicate.hasProperty(auth, "middleware")) {
    invalid(definition.name, "a resource needs the option auth. To serve everyone, pass Auth.none.")
  }
  if (maxBodyBytes !== undefined) wholeNumber("maxBodyBytes", maxBodyBytes, 1)
  refuse(omit.filter((each) => !operationNames.includes(each)), "is not an operation")
  refuse([...hidden, ...readOnly].filter((field) => !definition.table.columns.has(field)), "is not a field")
  refuse(namesOf(definition.key).filter((field) => hidden.includes(field)), "is in the key, so it cannot be hidden")
  refuse(
    hidden.filter((field) => [list.filter, list.sort, list.search].some((allowed) => allowed?.includes(field))),
    "is hidden, and a filter, an order or a search would give it away",
  )

  const required = definition.fields.filter((field) =>
    !field.generated && !field.default && !field.codec.nullable && !maintainedFields(definition).includes(field)
  )
  refuse(
    omit.includes("create") ? [] : namesOf(required).filter((field) => [...hidden, ...readOnly].includes(field)),
    `cannot be set, and a new row needs it. Give it a default, or omit "create"`,
  )

  const commandNames = commands.map((entry) => ("command" in entry ? entry.command : entry).name)
  const names = [...operationNames, ...commandNames]
  refuse(names.filter((each, index) => names.indexOf(each) !== index), "names two operations")
  refuse([name, ...commandNames].filter((each) => !isSegment(each)), "must be letters, digits, _ and - to be in a path")
}
