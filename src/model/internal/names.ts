/** PostgreSQL cuts longer names short without a word; MySQL allows one more byte. */
export const maxNameBytes = 63

const encoder = new TextEncoder()

export const byteLength = (text: string): number => encoder.encode(text).length

/** Why some database would refuse or change this name, if one would. It completes a sentence about the name. */
export const nameProblem = (name: unknown): string | undefined => {
  if (typeof name !== "string" || name === "" || /[\0\p{Cs}]/u.test(name) || byteLength(name) > maxNameBytes) {
    return `must be 1 to ${maxNameBytes} bytes of text, which "${name}" is not.`
  }
  return /[ \t-\r]$|[^\0-\uffff]/u.test(name)
    ? `cannot end in a space or hold a character past U+FFFF, as "${name}" does. MySQL refuses both.`
    : undefined
}

/** Splits at changes of case, and keeps digits with their word: `addressLine1` is `address_line1`. */
export const snakeCase = (name: string): string =>
  name.replace(/([\p{Ll}\d])(\p{Lu})/gu, "$1_$2").replace(/(\p{Lu})(\p{Lu}\p{Ll})/gu, "$1_$2").toLowerCase()

/** FNV-1a. It ends up in constraint names and cursors, so it must never change, which Effect's `Hash` may. */
export const fingerprint = (text: string): string => {
  let hash = 0x811c9dc5
  for (let index = 0; index < text.length; index++) hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193)
  return (hash >>> 0).toString(16).padStart(8, "0")
}

/** Joins the parts into a name that every database takes whole. */
export const derivedName = (...parts: ReadonlyArray<string>): string => {
  const name = parts.join("_")
  if (byteLength(name) <= maxNameBytes) return name
  const characters = Array.from(name)
  while (byteLength(characters.join("")) > maxNameBytes - 9) characters.pop()
  return `${characters.join("")}_${fingerprint(name)}`
}
