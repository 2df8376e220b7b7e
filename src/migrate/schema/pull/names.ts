import { snakeCase } from "../../../model/internal/names.ts"

// Names in code for tables and columns.

const wordsOf = (name: string): Array<string> => snakeCase(name).match(/[\p{L}\d]+/gu) ?? []

const capitalized = (word: string): string => word.charAt(0).toUpperCase() + word.slice(1)

const legal = (name: string): string => /^\p{L}/u.test(name) ? name : `_${name}`

export const pascalCase = (name: string): string => legal(wordsOf(name).map(capitalized).join(""))

export const camelCase = (name: string): string =>
  legal(wordsOf(name).map((word, at) => at === 0 ? word : capitalized(word)).join(""))

/** Gives each name once, and numbers it when it is asked for again. */
export const namer = (reserved: Iterable<string> = []): (name: string) => string => {
  const taken = new Set(reserved)
  return (name) => {
    let free = name
    for (let number = 2; taken.has(free); number++) free = `${name}${number}`
    taken.add(free)
    return free
  }
}
